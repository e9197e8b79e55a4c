"""Fitting a(x) + b(x) k(t) to a table [age, year], by least squares or Poisson likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.errors import FitError

Objective = Callable[[Floats], tuple[Floats, Floats]]
"""For a predictor, the log-likelihood's slope and its curvature (negated) in each cell."""

_MOST_SWEEPS, _QUICK_SWEEPS = 20_000, 50
_WIDEST_RANGE = 20  # of one age's log rates; beyond it, b(x) is on its way to infinity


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
        if self.break_at:
            return self._replace(b=self.b / totals, k=self.k * (totals @ self.eras))
        return Bilinear(self.a, self.b / totals, self.k * totals)._centred_on(
            self.k.mean() * totals[0]
        )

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


def maximise(objective: Objective, start: Bilinear, tolerance: float = 1e-9) -> Bilinear:
    """Newton steps in turn: on a(x) and b(x) together at each age, then on k(t) in each year, until
    no fitted log rate can have moved by the tolerance."""
    (a, b, k, break_at), eras = start, start.eras
    for _ in range(_MOST_SWEEPS):
        index = eras * k
        step_a, step_b = _step_by_age(*objective(a[:, None] + b @ index), index.T)
        by_age = np.abs(step_a) + np.abs(step_b) @ np.abs(index).max(axis=1)
        share = _safe_share(by_age)
        a, b = a + share * step_a, b + share[:, None] * step_b

        slope, curvature = objective(a[:, None] + b @ index)
        step = _ratio((b.T @ slope * eras).sum(axis=0), ((b * b).T @ curvature * eras).sum(axis=0))
        if break_at:
            step[break_at] = 0
        reach = np.abs(b).max(axis=0)
        by_year = np.abs(step) * (reach @ eras)
        k = k + _safe_share(by_year) * step
        if not (reach * np.ptp(index, axis=1)).max() < _WIDEST_RANGE:
            break
        if by_age.max() + by_year.max() < tolerance:
            return Bilinear(a, b, k, break_at)
    raise FitError(
        "The Lee-Carter fit did not converge: the deaths are too few, or share too little of a "
        "trend, to settle b(x) at every age. Use wider age groups, fewer ages or method 'svd'."
    )


def poisson_peak(
    deaths: Floats, exposures: Floats, start: Bilinear, tolerance: float = 1e-9
) -> Bilinear:
    """What `maximise` finds, in half the time, from a start that is near and has no break.

    A sweep takes the expected deaths once: the step in k allows for that in a and b to first order.
    """
    a, b, k = start.a, start.b[:, 0], start.k
    powers, by_age = np.ones((3, len(k))), deaths.sum(axis=1)
    with np.errstate(all="ignore"):
        for _ in range(_QUICK_SWEEPS):
            powers[1], powers[2] = k, k * k
            expected = np.array([a, b]).T @ powers[:2]
            np.exp(expected, out=expected)
            expected *= exposures
            total, cross, square = powers @ expected.T
            slope_a, slope_b = by_age - total, deaths @ k - cross
            step_b = (total * slope_b - cross * slope_a) / (total * square - cross * cross)
            step_a = (slope_a - cross * step_b) / total
            a, b = a + step_a, b + step_b
            level, tilt, curvature = (b * [1 + step_a, step_b, b]) @ expected
            step_k = (b @ deaths - level - tilt * k) / curvature
            move = (
                abs(step_a).max()
                + abs(step_b).max() * abs(k).max()
                + abs(b).max() * abs(step_k).max()
            )
            k = k + step_k
            if move < tolerance:
                return Bilinear(a, b[:, None], k)
            if not move < 2:
                break
    return maximise(poisson(deaths, exposures), start, tolerance)


def _step_by_age(slope: Floats, curvature: Floats, index: Floats) -> tuple[Floats, Floats]:
    """Eras share no year, so each b can be eliminated from the equations by itself."""
    cross, square = curvature @ index, curvature @ index**2
    alone, shift = _ratio(slope @ index, square), _ratio(cross, square)
    ones = np.ones(len(index))  # a product sums short rows several times as fast as sum() does
    step_a = _ratio(
        slope @ ones - (cross * alone).sum(axis=1), curvature @ ones - (cross * shift).sum(axis=1)
    )
    return step_a, alone - shift * step_a[:, None]


def _safe_share(move: Floats) -> Floats:
    """The share of a step that moves no log rate by over 1, so that Newton stays safe."""
    return 1 / np.maximum(move, 1)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 1e-20, bottom, np.inf)
