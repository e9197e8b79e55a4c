"""The linear Gaussian system that every kind of dynamics ends as."""

from dataclasses import dataclass, replace

import numpy as np

from outlive.arrays import Floats

# A unit root comes out of an eigenvalue routine a little to either side of 1.
UNIT_ROOT = 1 + 1e-6


@dataclass(frozen=True)
class System:
    """y(h) = constant + slope h + sum ar[i] y(h-1-i) + e(h) + sum ma[j] e(h-1-j), h years ahead.

    Coefficients and last values may have a leading axis of parameter draws, one for each path.
    Where no series enters another's equation, `ar` and `ma` hold just their diagonals, as a column.
    """

    ar: Floats  # [lag, equation, series]
    ma: Floats  # [lag, equation, series]
    constant: Floats  # [equation]
    slope: Floats  # [equation]
    covariance: Floats  # of e
    last_values: Floats  # [lag, series], latest first
    last_shocks: Floats  # [lag, series], latest first
    volatility: Floats | float = 1.0  # what each path's shocks are multiplied by, as [path, 1]
    known: Floats | None = None  # values [step, series] that have been seen already; else NaN

    def run(self, shocks: Floats) -> Floats:
        """The values that follow from shocks, both as [step, path, series]."""
        if self._is_random_walk:
            steps = shocks * self.volatility + self.constant
            return np.asarray(self.last_values[0] + np.cumsum(steps, axis=0, out=steps))
        values, errors = (
            list(np.moveaxis(each, -2, 0)) for each in (self.last_values, self.last_shocks)
        )
        result = np.empty_like(shocks)
        for step, shock in enumerate(shocks * self.volatility):
            value = self.constant + self.slope * (step + 1) + shock
            for coefficients, past in ((self.ar, values), (self.ma, errors)):
                for lag, earlier in enumerate(past):
                    value += _times(coefficients[..., lag, :, :], earlier)
            if self.known is not None and step < len(self.known):
                surprise = np.nan_to_num(self.known[step] - value, posinf=0, neginf=0)
                value, shock = value + surprise, shock + surprise
            result[step] = value
            values, errors = [value, *values][:-1], [shock, *errors][:-1]
        return result

    @property
    def _is_random_walk(self) -> bool:
        one_lag = self.ar.shape == (1, len(self.covariance), 1) and not self.ma.size
        return (
            one_lag and self.known is None and bool((self.ar == 1).all() and not self.slope.any())
        )

    def forecast(self, steps: int) -> Floats:
        """The path with no shocks, as [step, series]."""
        return self.run(np.zeros((steps, 1, len(self.covariance))))[:, 0]

    def variance(self, steps: int) -> Floats:
        """The variance that future shocks cause, as [step, series]."""
        size = len(self.covariance)
        at_rest = replace(
            self,
            constant=np.zeros(size),
            slope=np.zeros(size),
            last_values=np.zeros_like(self.last_values),
            last_shocks=np.zeros_like(self.last_shocks),
        )
        impulses = np.zeros((steps, size, size))
        impulses[0] = square_root(self.covariance)
        return np.cumsum(np.square(at_rest.run(impulses)).sum(axis=1), axis=0)


def _times(matrix: Floats, vectors: Floats) -> Floats:
    if matrix.shape[-1] == 1:
        return matrix[..., 0] * vectors
    if matrix.ndim == 2:
        return vectors @ matrix.T
    product: Floats = (matrix @ vectors[..., None])[..., 0]
    return product


def drawn_volatility(count: int, freedom: int, rng: np.random.Generator) -> Floats:
    """For the error in a variance estimated on so many degrees of freedom: it makes shocks t."""
    freedom = max(freedom, 3)  # with fewer, they would have no variance
    return np.sqrt(freedom / rng.chisquare(freedom, (count, 1)))


def cosines(values: Floats) -> Floats:
    """The correlations about 0 of series [year, series]. One that is all 0 has none."""
    lengths = np.linalg.norm(values, axis=0)
    unit = values / np.where(lengths > 0, lengths, 1)
    correlation = unit.T @ unit
    np.fill_diagonal(correlation, 1)
    return correlation


def square_root(covariance: Floats) -> Floats:
    """R such that z @ R has this covariance for standard normal z. It may be singular.

    The symmetric root of the correlations is unique, so the same seed gives the same paths
    whatever signs the eigenvectors come with, and whatever units the series are in.
    """
    scale = np.sqrt(np.diag(covariance))
    divisor = np.where(scale > 0, scale, 1)
    roots, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    result: Floats = (vectors * np.sqrt(roots.clip(0))) @ vectors.T * scale
    return result


def root_moduli(ar: Floats) -> Floats:
    """Moduli of the companion matrix's eigenvalues, largest first, for ar [..., lag, n, n]."""
    *batch, lags, size, _ = ar.shape
    if lags == 0:
        return np.zeros((*batch, 1))
    companion = np.zeros((*batch, lags * size, lags * size))
    companion[..., :size, :] = np.concatenate(list(np.moveaxis(ar, -3, 0)), axis=-1)
    companion[..., size:, :-size] = np.eye((lags - 1) * size)
    moduli: Floats = np.sort(np.abs(np.linalg.eigvals(companion)))[..., ::-1]
    return moduli
