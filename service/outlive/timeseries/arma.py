"""Estimation of one regression with ARMA errors: ar(B) (w - X b) = ma(B) e.

statsmodels gives the same estimates, and the tests check that. This is written out because an
order search on sixteen series must take seconds, and because it tries several starting points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np
import scipy  # which loads `signal` on first use, as that takes half a second
from scipy.linalg import lapack, toeplitz
from scipy.special import softmax

from outlive.arrays import Floats
from outlive.timeseries.arma_search import EDGE, Coefficients, climb, residuals
from outlive.timeseries.system import root_moduli, square_root

Method = Literal["likelihood", "conditional"]

_ALTERNATIVES = 200  # pairs of them
_KEPT = 100


@dataclass(frozen=True)
class Arma:
    """The fit at given ARMA coefficients, with b and the variance at their best for them."""

    data: Floats  # [year, w then the columns of X]
    method: Method
    ar: Floats
    ma: Floats

    @cached_property
    def _whitened(self) -> tuple[Floats, float]:
        """The data with their autocorrelation taken out, and the log-determinant per year."""
        if self.method == "conditional":
            years, given = len(self.data), len(self.ar)
            moving = scipy.signal.lfilter(_polynomial(-self.ar), [1.0], self.data, axis=0)
            moving[:given] = 0
            # Scaled up to the whole length, so that different orders can be compared.
            return scipy.signal.lfilter([1.0], _polynomial(self.ma), moving, axis=0), np.log(
                years / (years - given)
            )
        whitened, _ = lapack.dtrtrs(self._cholesky, self.data, lower=1)
        return whitened, 2 * np.log(self._cholesky.diagonal()).sum() / len(self.data)

    @cached_property
    def _cholesky(self) -> Floats:
        covariances = toeplitz(_autocovariances(self.ar, self.ma, len(self.data)))
        factor, failed = lapack.dpotrf(covariances, lower=1)
        if failed:
            raise np.linalg.LinAlgError("ARMA coefficients too near a unit root")
        return np.asarray(factor)

    @cached_property
    def coefficients(self) -> Floats:
        response, regressors = self._whitened[0][:, 0], self._whitened[0][:, 1:]
        return np.linalg.solve(regressors.T @ regressors, regressors.T @ response)

    @cached_property
    def residuals(self) -> Floats:
        return self._whitened[0][:, 0] - self._whitened[0][:, 1:] @ self.coefficients

    @property
    def scaled_residuals(self) -> Floats:
        """Least squares on these is maximum likelihood."""
        return self.residuals * float(np.exp(self._whitened[1] / 2))

    @property
    def is_exact(self) -> bool:
        """Whether the regressors leave nothing to explain, as on a straight line."""
        return bool(np.linalg.norm(self.residuals) <= 1e-11 * np.linalg.norm(self.data[:, 0]))

    @property
    def coefficient_count(self) -> int:
        return len(self.ar) + len(self.ma) + len(self.coefficients)

    @property
    def variance(self) -> float:
        given = len(self.ar) * (self.method == "conditional")
        freedom = len(self.data) - given - self.coefficient_count
        return float(self.residuals @ self.residuals) / freedom

    @cached_property
    def log_likelihood(self) -> float:
        variance = max(float(np.mean(self.scaled_residuals**2)), np.finfo(float).tiny)
        return float(-len(self.data) / 2 * (np.log(2 * np.pi * variance) + 1))

    @property
    def criteria(self) -> dict[str, float]:
        """AIC, AICc and BIC, counting the variance as a parameter."""
        count, years = self.coefficient_count + 1, len(self.data)
        aic = 2 * count - 2 * self.log_likelihood
        return {
            "aic": aic,
            "aicc": aic + 2 * count * (count + 1) / (years - count - 1),
            "bic": aic + count * float(np.log(years) - 2),
        }

    @cached_property
    def sound(self) -> bool:
        """Whether every root lies beyond 1.01. One nearer marks a wrongly differenced model."""
        return bool(largest_root(self.ar, self.ma) < 1 / 1.01)

    def last_shocks(self) -> Floats:
        """The expected values of the latest shocks given the data, latest first."""
        order = len(self.ma)
        if self.method == "conditional":
            return self.residuals[::-1][:order]
        # Cov(e, w) is the moving-average weights, so E[e | w] filters inv(Cov w) w backwards.
        weighted, _ = lapack.dtrtrs(self._cholesky, self.residuals, lower=1, trans=1)
        backwards = scipy.signal.lfilter(
            _polynomial(self.ma), _polynomial(-self.ar), weighted[::-1]
        )
        return np.asarray(backwards[:order])

    def coefficient_covariance(self) -> Floats:
        regressors = self._whitened[0][:, 1:]
        return self.variance * np.linalg.inv(regressors.T @ regressors)

    def improved(self, starts: Sequence[Coefficients]) -> list["Arma"]:
        """The peak of the likelihood that is nearest to each start. All have one p + q."""
        found = [(0 * ar, 0 * ma) for ar, ma in starts]
        if sum(map(len, starts[0])) and not Arma(self.data, self.method, *found[0]).is_exact:
            found = climb(self.data, self.method == "likelihood", starts)
        return [Arma(self.data, self.method, *each) for each in found]

    def refit(self, response: Floats) -> "Arma":
        """On other values. These coefficients stay if the new ones would be unsound."""
        regressors = trend_terms(len(response), len(self.coefficients))
        moved = replace(self, data=np.column_stack([response, regressors]))
        (better,) = moved.improved([(self.ar, self.ma)])
        return better if better.sound else moved

    def alternatives(self) -> tuple[list["Arma"], Floats]:
        """Fits that the data also allow, and their probabilities: an importance sample.

        A normal approximation alone is poor where AR and MA roots nearly cancel. It strays along
        the ridge to near-unit roots that the likelihood rules out, and those paths run away.
        """
        centre, p = np.r_[self.ar, self.ma], len(self.ar)
        if not len(centre) or self.is_exact:
            return [self], np.ones(1)
        # Fixed points, as in a quadrature: the randomness comes from choosing among them.
        normals = np.random.default_rng(0).standard_normal((_ALTERNATIVES, len(centre)))
        normals = np.vstack([np.zeros(len(centre)), normals, -normals])
        points = centre + 1.3 * normals @ self._spread()
        allowed = largest_root(points[:, :p], points[:, p:]) < EDGE
        allowed[0] = True
        points, normals = points[allowed], normals[allowed]
        ar, ma = (
            np.pad(each, [(0, 0), (0, len(centre) - each.shape[1])])
            for each in np.split(points, [p], axis=1)
        )
        given = np.full(len(points), p) if self.method == "conditional" else None
        misfits = np.square(residuals(self.data, ar, ma, given)).sum(axis=1)
        chances = softmax((np.square(normals).sum(axis=1) - len(self.data) * np.log(misfits)) / 2)
        # Each costs a fit, so they are thinned: evenly, in the order of how long a shock lasts.
        order = np.argsort((1 + ma.sum(axis=1)) / (1 - ar.sum(axis=1)))
        picks = order[np.searchsorted(chances[order].cumsum(), (np.arange(_KEPT) + 0.5) / _KEPT)]
        kept, counts = np.unique(picks, return_counts=True)
        fits = [Arma(self.data, self.method, each[:p], each[p:]) for each in points[kept]]
        return fits, counts / _KEPT

    def _spread(self) -> Floats:
        """The square root of the Gauss-Newton covariance of ar and ma, kept finite on a ridge."""
        estimates, step = np.r_[self.ar, self.ma], 1e-7
        jacobian = np.empty((len(estimates), len(self.data)))
        for row, moved in enumerate(estimates + step * np.eye(len(estimates))):
            neighbour = Arma(self.data, self.method, *np.split(moved, [len(self.ar)]))
            jacobian[row] = (neighbour.scaled_residuals - self.scaled_residuals) / step
        information = jacobian @ jacobian.T / self.variance + 4 * np.eye(len(estimates))
        return square_root(np.linalg.inv(information))


class ArmaFits:
    """Fits of one series at any order. Each starts from the fits nested in it, which are kept."""

    def __init__(self, response: Floats, regressors: Floats, method: Method) -> None:
        empty = np.zeros(0)
        self._plain = Arma(np.column_stack([response, regressors]), method, empty, empty)
        self._fits = {(0, 0): self._plain}

    def __call__(self, p: int, q: int) -> Arma:
        """The highest sound peak of the likelihood, or else the highest.

        A peak with an MA root on the unit circle can be a little higher, but it undoes the
        differencing, and its intervals are then several times too narrow.
        """
        if (p, q) not in self._fits:
            self.prepare([(p, q)])
        return self._fits[p, q]

    def prepare(self, orders: Sequence[tuple[int, int]]) -> None:
        """Fit these orders and all that they nest. Those of one p + q are climbed together."""
        needed = {(i, j) for p, q in orders for i in range(p + 1) for j in range(q + 1)}
        for _, level in groupby(sorted(needed - set(self._fits), key=lambda o: (sum(o), o)), sum):
            nested = {order: self._best_nested(*order) for order in level}
            starts = [each for order, best in nested.items() for each in self._starts(best, *order)]
            peaks = self._plain.improved(starts)
            for (p, q), best in nested.items():
                self._fits[p, q] = max(
                    (fit for fit in peaks if len(fit.ar) == p),
                    key=lambda fit: (
                        fit.sound and fit.log_likelihood >= best.log_likelihood,
                        fit.log_likelihood,
                    ),
                )

    def _best_nested(self, p: int, q: int) -> Arma:
        smaller = [self(*order) for order in ((p - 1, q), (p, q - 1)) if min(order) >= 0]
        return max(smaller, key=lambda fit: (fit.sound, fit.log_likelihood))

    def _starts(self, best: Arma, p: int, q: int) -> list[Coefficients]:
        starts = [(np.pad(best.ar, (0, p - len(best.ar))), np.pad(best.ma, (0, q - len(best.ma))))]
        if p and q:
            # Mixed models have further peaks where an AR and an MA root almost cancel.
            inner = self(p - 1, q - 1)
            starts += [
                (
                    -np.convolve(_polynomial(-inner.ar), common)[1:],
                    np.convolve(_polynomial(inner.ma), common)[1:],
                )
                for common in ([1, 0.8], [1, -0.8])
            ]
        return starts


def trend_terms(years: int, powers: int) -> Floats:
    """The first so many of 1 and t, with t = 0 in the last year."""
    return np.vander(np.arange(1.0 - years, 1), powers, increasing=True)


def largest_root(ar: Floats, ma: Floats) -> Floats:
    """The largest inverse root of either polynomial, for coefficients [..., lag]."""
    ar_roots, ma_roots = (root_moduli(part[..., None, None])[..., 0] for part in (ar, -ma))
    return np.maximum(ar_roots, ma_roots)


def _polynomial(coefficients: Floats) -> Floats:
    return np.concatenate([[1.0], coefficients])


def _autocovariances(ar: Floats, ma: Floats, count: int) -> Floats:
    """For shocks of variance 1: solve the first p + 1 Yule-Walker equations, then recur."""
    phi, theta, p = _polynomial(-ar), _polynomial(ma), len(ar)
    weights = scipy.signal.lfilter([1.0], phi, theta)
    forcing = np.zeros(count)
    forcing[: len(theta)] = np.correlate(theta, weights, "full")[len(ma) :]
    equations = np.zeros((p + 1, p + 1))
    lags = np.arange(p + 1)
    np.add.at(equations, (lags[:, None], np.abs(lags[:, None] - lags)), phi)
    forcing[: p + 1] = np.convolve(phi, np.linalg.solve(equations, forcing[: p + 1]))[: p + 1]
    return np.asarray(scipy.signal.lfilter([1.0], phi, forcing))
