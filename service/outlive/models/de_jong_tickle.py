"""De Jong and Tickle's Lee-Carter model in state-space form."""

from typing import Literal

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Population
from outlive.models import splines
from outlive.models.base import Fit
from outlive.models.bilinear import sum_of
from outlive.models.lee_carter import LeeCarter
from outlive.models.linear import LinearModel, in_every_year
from outlive.models.newton import NotConvergedError
from outlive.records import Note

_KNOT_SPACING = 6
# In log rates. Where noise hides the shocks, their likeliest size is often 0: not credible.
_LEAST_SHOCK = 0.015
_START = LeeCarter(method="svd")


class DeJongTickle(LinearModel):
    """Lee-Carter with a(x) and b(x) as splines, and an index that is a random walk seen through
    noise. Its forecasts stay smooth in age."""

    title, source = "De Jong-Tickle", "De Jong and Tickle (2006)"
    formula = (
        f"{LeeCarter.formula} + noise, where ax and bx are cubic splines, and kt is the Kalman "
        "filter's estimate of a random walk with drift"
    )
    seconds_to_refit = 0.03

    type: Literal["de_jong_tickle"] = "de_jong_tickle"

    def check(self, population: Population) -> None:
        splines.require_ages(self.surface(population))
        _START.check(population)

    def fit(self, population: Population) -> Fit:
        """By maximum likelihood, with the EM algorithm."""
        self.check(population)
        surface = self.surface(population)
        columns, basis = surface.informative_years, splines.age_basis(surface, _KNOT_SPACING)
        deaths, exposures = (each[:, columns] for each in surface.counts())
        weights = surface.cell_weights[:, columns] * (exposures > 0)
        logs = np.log(np.where(deaths > 0, deaths, 0.5) / np.where(exposures > 0, exposures, 1))
        gaps = np.diff(surface.years[columns])
        steps = np.diff(np.eye(len(gaps) + 1), axis=0) / np.sqrt(gaps)[:, None]

        k = _START.fit(surface).factors[0, columns]
        covariance = 0 * np.outer(k, k)
        fitted = 0 * logs
        for _ in range(5000):
            a, b = _splines(basis, logs, weights, k, covariance.diagonal())
            before, fitted = fitted, a[:, None] + np.outer(b, k)
            unsure = b**2 @ weights @ covariance.diagonal()
            noise = max((np.sum(weights * (logs - fitted) ** 2) + unsure) / weights.sum(), 1e-16)
            drift = (k[-1] - k[0]) / gaps.sum()
            shocks = steps @ k - drift * np.sqrt(gaps)
            walk = float(shocks @ shocks + np.sum(steps @ covariance * steps)) / len(gaps) + 1e-12
            least = float(min(_LEAST_SHOCK**2 / np.mean(b**2), noise / np.sum(b**2)))
            # What each year's rates alone say of its k, and how precisely.
            precision = b**2 @ weights / noise
            seen = b @ (weights * (logs - a[:, None])) / noise / precision
            if np.abs(fitted - before).max() < (1e-6 if walk > least else 1e-4):
                break
            covariance = np.linalg.inv(np.diag(precision) + steps.T @ steps / walk)
            k = covariance @ (precision * seen + drift / walk * np.sqrt(gaps) @ steps)
        else:
            raise NotConvergedError
        walk = max(walk, least)
        k, total = _filtered(seen, precision, gaps, drift, walk), sum_of(b)
        zeros = int(((deaths == 0) & (weights > 0)).sum())
        detail = (
            f"{zeros} cell(s) have no deaths, and so no log rate. They count as half a death, "
            "which overstates small rates. lee_carter takes them as they are."
        )
        return self.as_fit(
            a + b * k.mean(),
            b[:, None] / total,
            in_every_year((k - k.mean())[None] * total, columns),
            parameter_count=2 * basis.shape[1] + len(k) - 2,
            estimates={"noise_variance": noise, "walk_variance": float(walk * total**2)},
            warnings=[Note(code="zero_deaths", detail=detail)] if zeros else [],
        )


def _splines(
    basis: Floats, logs: Floats, weights: Floats, k: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """a and b by least squares on a k that is known only up to these variances."""
    ones, cross, square = (
        basis.T * (weights @ each) @ basis for each in (k**0, k, k**2 + variances)
    )
    sides = np.concatenate([(weights * logs) @ each @ basis for each in (k**0, k)])
    found = np.linalg.lstsq(np.block([[ones, cross], [cross, square]]), sides, rcond=1e-12)[0]
    a, b = found.reshape(2, -1) @ basis.T
    return a, b


def _filtered(seen: Floats, precision: Floats, gaps: Floats, drift: float, walk: float) -> Floats:
    """From the years so far alone. Smoothing both ways would hide how much the index moves."""
    k, variance = seen.copy(), 1 / precision[0]
    for year, gap in enumerate(gaps, 1):
        expected = k[year - 1] + gap * drift
        variance = 1 / (1 / (variance + gap * walk) + precision[year])
        k[year] = expected + variance * precision[year] * (seen[year] - expected)
    return k
