"""Fitting the Heligman-Pollard curve to each year's probabilities of death."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.models.heligman_pollard_curve import LOWER, PIVOT_AGE, TYPICAL, UPPER, derivatives
from outlive.timeseries import marquardt
from outlive.timeseries.marquardt import Solutions

# Weights of the squared distances from TYPICAL. Without them D, E and F drift freely wherever
# there is no accident hump, as for most females, and K does wherever the oldest ages are absent.
_PENALTY = np.array([0, 0.05, 0.05, 0.02, 0.1, 2, 0, 0, 0.002])

# How far each parameter may truly move in a year, as a standard deviation. These are generous, as
# a filter that lags does more harm than noise. G's is for the level at the pivot age.
_YEARLY_MOVE = np.array([0.1, 0.1, 0.03, 0.1, 0.08, 0.012, 1, 0.0012, 0.06])
_RUN_UP = 15  # years through which the filter first runs backwards, to find its starting point

_HUMP_STARTS = ((10, 21), (60, 18), (3, 25), (1, 39), (10, 36))  # (E, F)


@dataclass(frozen=True)
class Problem:
    """Minimise sum (fitted q / observed q - 1)^2 in each year."""

    ages: Floats
    years: Ints
    observed: Floats  # q as [year, age]; a cell that is zero or NaN has no weight
    held: Floats  # the vector, with NaN for each parameter to be fitted
    regularise: bool
    odds: bool

    @property
    def free(self) -> Ints:
        return np.flatnonzero(np.isnan(self.held))

    def solve(self, start: Floats | None = None) -> Solutions:
        """Whole vectors [parameter, year], with their losses before any penalty."""
        points = self._search() if start is None else start[self.free].T
        points, _, converged = self._best_of([points], most_steps=3000, tolerance=1e-10)
        if self.regularise and len(self.years) > 2:
            points, _, converged = self._filtered(points)
        return Solutions(self._whole(points), (self._misfit(points) ** 2).sum(axis=1), converged)

    def _search(self) -> Floats:
        best = self._best_of(self._starts()).parameters
        for _ in range(2):  # a year that missed the best valley often finds it from its neighbours
            neighbours = [np.roll(best, shift, axis=0) for shift in (0, 1, -1)]
            best = self._best_of(neighbours).parameters
        return best

    def _starts(self) -> list[Floats]:
        """Typical values, with the levels of childhood and old age read off each year's data."""
        start = np.tile(TYPICAL, (len(self.years), 1))
        for year, q in enumerate(self.observed):
            ages, logs = self.ages[q > 0], np.log(q[q > 0])
            start[year, 0] = np.interp(1.5, ages, logs) if ages[0] < 10 else LOWER[0] / 2
            start[year, 3] = np.interp(21, ages, logs) - 1
            old = ages >= min(45, ages[-2])
            start[year, 7] = np.polyfit(ages[old], logs[old], 1)[0].clip(LOWER[7], UPPER[7])
            start[year, 6] = np.mean(logs[old] - start[year, 7] * ages[old])
        humps = np.log(_HUMP_STARTS) if {4, 5} & set(self.free) else TYPICAL[None, 4:6]
        starts = np.tile(start, (len(humps), 1, 1))
        starts[:, :, 4:6] = humps[:, None]
        return list(starts[..., self.free])

    def _best_of(
        self, starts: list[Floats], most_steps: int = 40, tolerance: float = 1e-5
    ) -> Solutions:
        """By default roughly, which is enough to tell one valley from another."""
        count = len(self.years)
        found = marquardt.minimise(
            lambda points, problems: self._residuals(points, problems % count),
            np.vstack(starts),
            LOWER[self.free],
            UPPER[self.free],
            most_steps,
            tolerance,
        )
        winners = found.losses.reshape(-1, count).argmin(axis=0) * count + np.arange(count)
        return Solutions(found.parameters[winners], found.losses[winners], found.converged[winners])

    def _whole(self, points: Floats) -> Floats:
        vector = np.tile(self.held[:, None], len(points))
        vector[self.free] = points.T
        return vector

    def _filtered(self, separate: Floats) -> Solutions:
        """Each year refitted with what the years before it imply: an iterated Kalman filter.

        Fitted apart, a small population's parameters jump with its sampling noise. Dynamics would
        take those jumps for lasting shocks, and give intervals decades wide. The pull is in
        proportion to the noise, so exact data feel none. It looks only backwards, as smoothing
        both ways would make the changes seem predictable.
        """
        young = self.ages < self.ages[0] + 40  # where the noise and the weak parameters are
        noise = np.mean(np.diff(self._misfit(separate)[:, young], axis=0) ** 2) / 2
        drift = np.polyfit(self.years, separate, 1)[0]
        moves = np.diag(_YEARLY_MOVE)
        moves[6, 7] = -PIVOT_AGE * moves[7, 7]
        moves = moves[np.ix_(self.free, self.free)]

        count, size = separate.shape
        order = [*range(min(_RUN_UP, count - 1), 0, -1), *range(count)]
        found = Solutions(separate.copy(), np.zeros(count), np.zeros(count, bool))
        point, variance, year = separate[order[0]], np.eye(size), self.years[order[0]]
        for row in order:
            gap, year = self.years[row] - year, self.years[row]
            precision = np.linalg.inv(variance + abs(gap) * moves @ moves.T)
            pull = np.sqrt(noise) * np.linalg.cholesky(precision)
            expected = point + gap * drift
            step, jacobian = self._refit(row, expected, pull, separate[row])
            point = found.parameters[row] = step.parameters
            found.converged[row] = step.converged
            variance = noise * np.linalg.pinv(jacobian @ jacobian.T, rcond=1e-14, hermitian=True)
        return found

    def _refit(
        self, row: int, expected: Floats, pull: Floats, start: Floats
    ) -> tuple[Solutions, Floats]:
        """One year's fit with |(point - expected) @ pull|^2 added, and its Jacobian."""

        def residuals(points: Floats, problems: Ints) -> tuple[Floats, Floats]:
            errors, jacobian = self._residuals(points, np.full(len(points), row))
            pulls = np.broadcast_to(pull, (len(points), *pull.shape))
            return np.hstack([errors, (points - expected) @ pull]), np.dstack([jacobian, pulls])

        starts = np.array([expected, start])
        found = marquardt.minimise(residuals, starts, LOWER[self.free], UPPER[self.free], 3000)
        best = Solutions(*(each[found.losses.argmin()] for each in found))
        return best, residuals(best.parameters[None], np.zeros(1, int))[1][0]

    def _misfit(self, points: Floats) -> Floats:
        return self._residuals(points, np.arange(len(points)))[0][:, : len(self.ages)]

    def _residuals(self, points: Floats, rows: Ints) -> tuple[Floats, Floats]:
        observed, free = self.observed[rows], self.free
        weights = np.divide(1, observed, out=np.zeros_like(observed), where=observed > 0)
        q, slopes = derivatives(self._whole(points)[..., None], self.ages, self.odds)
        pull = np.sqrt(_PENALTY[free] * self.regularise)
        errors = np.hstack([q * weights - (weights > 0), pull * (points - TYPICAL[free])])
        jacobian = np.zeros((len(points), len(free), errors.shape[1]))
        for row, parameter in enumerate(free):
            jacobian[:, row, : len(self.ages)] = slopes[parameter] * weights
        jacobian[:, :, len(self.ages) :] = np.diag(pull)
        return errors, jacobian
