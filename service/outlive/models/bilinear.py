"""Fitting a(x) + b(x) k(t) to a table [age, year], by least squares or Poisson likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.errors import FitError

Objective = Callable[[Floats], tuple[Floats, Floats]]
"""For a predictor, the log-likelihood's slope and its curvature (negated) in each cell."""

_MOST_SWEEPS = 20_000
_WIDEST_RANGE = 20  # of one age's log rates; beyond it, b(x) is on its way to infinity
_TOLERANCE = 1e-9  # on the largest move of a fitted log rate in one sweep


class Bilinear(NamedTuple):
    """With a break, b changes at that column, and k is 0 there so that the two parts meet."""

    a: Floats
    b: Floats  # [age, era]: one era, or those before the break and from it on
    k: Floats
    break_at: int | None = None

    @property
    def eras(self) -> Floats:
        """[era, year]: 1 where a year is in an era."""
        later = np.arange(len(self.k)) >= (self.break_at or 0)
        return np.array([~later, later][-self.b.shape[1] :], float)

    @property
    def loadings(self) -> Floats:
        """b in each cell."""
        return self.b @ self.eras

    @property
    def predictor(self) -> Floats:
        return self.a[:, None] + self.b @ (self.eras * self.k)

    def broken_at(self, column: int) -> "Bilinear":
        """The same predictor, with room for a second b."""
        return self._centred_on(self.k[column])._replace(b=np.tile(self.b, 2), break_at=column)

    def normalised(self) -> "Bilinear":
        """The same predictor, with sum b = 1 in each era and, with no break, sum k = 0."""
        totals = sum_of(self.b)
        scaled = self._replace(b=self.b / totals, k=self.k * (totals @ self.eras))
        return scaled if self.break_at else scaled._centred_on(scaled.k.mean())

    def _centred_on(self, origin: float) -> "Bilinear":
        return self._replace(a=self.a + self.b[:, 0] * origin, k=self.k - origin)


def sum_of(b: Floats) -> Floats:
    """Over ages: what b is divided by, and k multiplied by, to give sum b = 1."""
    totals = np.asarray(b.sum(axis=0))
    if (np.abs(totals) < 1e-9 * np.abs(b).sum(axis=0)).any():
        raise FitError(
            "Rates rise at some ages exactly as they fall at others, so b(x) cannot be scaled "
            "to sum to 1. Fit a narrower range of ages."
        )
    return totals


def by_svd(values: Floats) -> Bilinear:
    """The least-squares fit to a complete table."""
    a = values.mean(axis=1)
    left, sizes, right = np.linalg.svd(values - a[:, None], full_matrices=False)
    return Bilinear(a, left[:, :1], sizes[0] * right[0])


def in_two_steps(values: Floats, weights: Floats) -> Bilinear:
    """k as a weighted sum of the centred rows, then b by regression on it."""
    a = values.mean(axis=1)
    centred = values - a[:, None]
    k = weights @ centred
    return Bilinear(a, centred @ k[:, None] / (k @ k), k)


def least_squares(values: Floats, weights: Floats) -> Objective:
    return lambda predictor: (weights * (values - predictor), weights)


def poisson(deaths: Floats, exposures: Floats) -> Objective:
    def objective(predictor: Floats) -> tuple[Floats, Floats]:
        expected = exposures * np.exp(predictor)
        return deaths - expected, expected

    return objective


def maximise(objective: Objective, start: Bilinear) -> Bilinear:
    """Newton steps in turn: on a(x) and b(x) together at each age, then on k(t) in each year."""
    fit, predictor = start, start.predictor
    for _ in range(_MOST_SWEEPS):
        fit = _step_by_year(objective, _step_by_age(objective, fit))
        before, predictor = predictor, fit.predictor
        if not np.ptp(predictor, axis=1).max() < _WIDEST_RANGE:
            break
        if np.abs(predictor - before).max() < _TOLERANCE:
            return fit
    raise FitError(
        "The Lee-Carter fit did not converge: the deaths are too few, or share too little of a "
        "trend, to settle b(x) at every age. Use wider age groups, fewer ages or method 'svd'."
    )


def _step_by_age(objective: Objective, fit: Bilinear) -> Bilinear:
    """Eras share no year, so each b can be eliminated from the equations by itself."""
    slope, curvature = objective(fit.predictor)
    index = (fit.eras * fit.k).T
    cross, square = curvature @ index, curvature @ index**2
    alone, shift = _ratio(slope @ index, square), _ratio(cross, square)
    step_a = _ratio(
        slope.sum(axis=1) - (cross * alone).sum(axis=1),
        curvature.sum(axis=1) - (cross * shift).sum(axis=1),
    )
    step_b = alone - shift * step_a[:, None]
    share = _safe_share(step_a[:, None] + step_b @ index.T, axis=1)
    return fit._replace(a=fit.a + share * step_a, b=fit.b + share[:, None] * step_b)


def _step_by_year(objective: Objective, fit: Bilinear) -> Bilinear:
    slope, curvature = objective(fit.predictor)
    b = fit.loadings
    step = _ratio((b * slope).sum(axis=0), (b**2 * curvature).sum(axis=0))
    if fit.break_at:
        step[fit.break_at] = 0
    return fit._replace(k=fit.k + step * _safe_share(b * step, axis=0))


def _safe_share(change: Floats, axis: int) -> Floats:
    """The share of a step that moves no log rate by over 1, so that Newton stays safe."""
    return np.asarray(1 / np.maximum(np.abs(change).max(axis=axis), 1))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-20))
