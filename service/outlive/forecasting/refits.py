"""A forecast made again on other data, many times over, and kept as what each refit changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.forecasting.factors import Factors
from outlive.forecasting.motion import Future, Motion
from outlive.forecasting.projection import RateProjection, Refits
from outlive.forecasting.starting_point import start_from
from outlive.models.base import Constants, Fit, JumpOff, RateModel
from outlive.timeseries.simulation import Paths


class Refit(NamedTuple):
    future: Future
    constants: dict[str, Constants]
    offsets: dict[str, Floats]


@dataclass(frozen=True)
class Refitter:
    model: RateModel
    jump_off: JumpOff
    motion: Motion
    starts: Mapping[str, Fit]
    years: int  # of the paths

    def __call__(self, surfaces: Mapping[str, Surface]) -> Refit:
        fits = dict(zip(surfaces, self.model.refit_all(surfaces, self.starts), strict=True))
        motion = self.motion.refit(Factors.of(self.model, surfaces, fits))
        completed, year = motion.completed(), motion.factors.last_year
        offsets = {
            name: start_from(self.jump_off, self.model, each, fits[name], completed[name], year)
            for name, each in surfaces.items()
        }
        return Refit(
            motion.future(int(self.motion.factors.years[-1]) + 1, self.years),
            {name: fit.constants for name, fit in fits.items()},
            {name: single.offsets for name, (single, _) in offsets.items()},
        )


@dataclass(frozen=True)
class Spread:
    """How refits differ from their mean. Each array has a last axis of refits.

    They show the spread, not the centre: resampling loses the last year's own residuals.
    """

    periods: Floats
    cohorts: Floats | None
    refits: dict[str, Refits]

    @classmethod
    def of(
        cls, refits: Sequence[Refit], originals: Mapping[str, RateProjection], factors: Factors
    ) -> "Spread":
        periods = _departures([each.future.periods.central for each in refits])
        cohorts = [each.future.cohorts.central for each in refits if each.future.cohorts]
        return cls(
            periods,
            _departures(cohorts) if cohorts else None,
            {
                name: _about(original, name, refits, periods[factors.rows[name], :1])
                for name, original in originals.items()
            },
        )

    def added_to(self, future: Future) -> Future:
        """Path i moved, in place, as refit i is, modulo their number."""
        for paths, moves in zip(future, (self.periods, self.cohorts), strict=True):
            if paths is None or moves is None:
                continue
            _, years, _ = paths.departures.shape
            for refit, move in enumerate(np.moveaxis(moves[:, :years], -1, 0)):
                paths.departures[..., refit :: moves.shape[-1]] += move[..., None]
        cohorts = future.cohorts and replace(future.cohorts, deviation=None)
        return Future(replace(future.periods, deviation=None), cohorts)


def _about(
    original: RateProjection, name: str, refits: Sequence[Refit], first_moves: Floats
) -> Refits:
    constants = {
        key: first[..., None] + _departures([each.constants[name][key] for each in refits])
        for key, first in original.constants.items()
        if not all(
            np.array_equal(each.constants[name][key], first, equal_nan=True) for each in refits
        )
    }
    moves = _departures([each.offsets[name] for each in refits])
    about = Refits(constants, original.single_ages.offsets[:, None] + moves)
    # A loading and its factor move together, so their product is not yet centred.
    paths = Paths(original.paths.central, first_moves.astype(np.float32))
    trial = replace(original, paths=paths, refits=about, age_walks=None, cohorts=None)
    moved, central = (
        np.log(trial.unclosed(each)(slice(0, 1), trial.ages(None))) for each in (slice(None), None)
    )
    return replace(about, offsets=about.offsets - (moved - central).mean(axis=2))


def _departures(refitted: Sequence[Floats]) -> Floats:
    stacked = np.stack(refitted, axis=-1)
    return np.asarray(stacked - stacked.mean(axis=-1, keepdims=True))
