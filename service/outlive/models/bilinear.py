"""Fitting a(x) + b(x) k(t) to a table [age, year], by least squares or Poisson likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.errors import FitError

Objective = Callable[[Floats], tuple[Floats, Floats]]
"""For a predictor, the log-likelihood's slope and its curvature (negated) in each cell."""

_MOST_SWEEPS = 5000
_WIDEST_RANGE = 20  # of one age's log rates; beyond it, b(x) is on its way to infinity
_TOLERANCE = 1e-9  # on the largest move of a fitted log rate in one sweep


class Bilinear(NamedTuple):
    a: Floats
    b: Floats
    k: Floats

    @property
    def predictor(self) -> Floats:
        return self.a[:, None] + np.outer(self.b, self.k)

    def normalised(self) -> "Bilinear":
        """The same predictor, with sum b = 1 and sum k = 0."""
        total, centre = self.b.sum(), self.k.mean()
        if abs(total) < 1e-9 * np.abs(self.b).sum():
            raise FitError(
                "Rates rise at some ages exactly as they fall at others, so b(x) cannot be scaled "
                "to sum to 1. Fit a narrower range of ages."
            )
        return Bilinear(self.a + self.b * centre, self.b / total, (self.k - centre) * total)


def by_svd(values: Floats) -> Bilinear:
    """The least-squares fit to a complete table."""
    a = values.mean(axis=1)
    left, sizes, right = np.linalg.svd(values - a[:, None], full_matrices=False)
    return Bilinear(a, left[:, 0], sizes[0] * right[0])


def least_squares(values: Floats, weights: Floats) -> Objective:
    return lambda predictor: (weights * (values - predictor), weights)


def poisson(deaths: Floats, exposures: Floats) -> Objective:
    def objective(predictor: Floats) -> tuple[Floats, Floats]:
        expected = exposures * np.exp(predictor)
        return deaths - expected, expected

    return objective


def maximise(objective: Objective, start: Bilinear) -> Bilinear:
    """Newton steps in turn: on a(x) and b(x) together at each age, then on k(t) in each year."""
    a, b, k = start
    predictor = start.predictor
    for _ in range(_MOST_SWEEPS):
        slope, curvature = objective(predictor)
        total = curvature.sum(axis=1)
        centre = curvature @ k / total
        centred = k - centre[:, None]
        step_b = _ratio((slope * centred).sum(axis=1), (curvature * centred**2).sum(axis=1))
        step_a = slope.sum(axis=1) / total - step_b * centre
        share = _safe_share(step_a[:, None] + np.outer(step_b, k), axis=1)
        a, b = a + share * step_a, b + share * step_b
        k = k + index_step(objective, Bilinear(a, b, k))
        before, predictor = predictor, Bilinear(a, b, k).predictor
        if not np.ptp(predictor, axis=1).max() < _WIDEST_RANGE:
            break
        if np.abs(predictor - before).max() < _TOLERANCE:
            return Bilinear(a, b, k)
    raise FitError(
        "The Lee-Carter fit did not converge: the deaths are too few, or share too little of a "
        "trend, to settle b(x) at every age. Use wider age groups, fewer ages or method 'svd'."
    )


def index_step(objective: Objective, fit: Bilinear) -> Floats:
    """One Newton step for each k(t), with a and b held."""
    slope, curvature = objective(fit.predictor)
    step = _ratio(fit.b @ slope, fit.b**2 @ curvature)
    return step * _safe_share(np.outer(fit.b, step), axis=0)


def _safe_share(change: Floats, axis: int) -> Floats:
    """The share of a step that moves no log rate by over 1, so that Newton stays safe."""
    return np.asarray(1 / np.maximum(np.abs(change).max(axis=axis), 1))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-20))
