"""From a model's age intervals to single years of age."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from outlive.arrays import Floats, Ints
from outlive.data.surface import Surface


@dataclass(frozen=True)
class SingleAges:
    """log m at each single age = weights @ the model's log rates + offsets.

    The offsets hold the jump-off and the shape within each group. Changes after the jump-off are
    interpolated linearly between the middles of the groups.
    """

    starts: Ints  # of the fitted intervals
    weights: Floats  # [single age, interval]
    offsets: Floats  # [single age]

    @classmethod
    def of(cls, surface: Surface, fitted: Floats, jump_off: Floats) -> "SingleAges":
        """From the last fitted log rates by interval, and the jump-off's change to them."""
        identity = np.eye(len(surface.ages))
        if (surface.widths == 1).all():
            return cls(surface.ages, identity, jump_off)
        middles = surface.middle_ages
        weights = _linear(middles, identity, np.maximum(_ages(surface), middles[0]))
        return cls(surface.ages, weights, spread(surface, fitted + jump_off) - weights @ fitted)

    @property
    def first(self) -> int:
        return int(self.starts[0])

    @property
    def last(self) -> int:
        return self.first + len(self.offsets) - 1

    @property
    def grouped(self) -> bool:
        return len(self.starts) < len(self.offsets)


def spread(surface: Surface, log_rates: Floats) -> Floats:
    """Log rates [single age, ...] from those of the surface's intervals, [interval, ...].

    They lie on a smooth curve whose mean over each group, weighted by survivors, is its rate.
    """
    middles, widths, ages = surface.middle_ages, surface.widths.astype(int), _ages(surface)
    inside = (ages > middles[0]) & (ages < middles[-1])
    knots = log_rates
    for _ in range(20):
        logs = _linear(middles, knots, ages)
        if inside.any():
            logs[inside] = PchipInterpolator(middles, knots)(ages[inside])
        gaps = log_rates - np.log(group_means(surface, np.exp(logs)))
        knots = knots + gaps
    return logs + np.repeat(gaps, widths, axis=0)


def group_means(surface: Surface, rates: Floats) -> Floats:
    """Rates [interval, ...] from those at single ages, weighted by survivors."""
    widths = surface.widths.astype(int)
    if len(widths) == len(rates):
        return rates
    starts, hazard = np.cumsum(widths) - widths, np.cumsum(rates, axis=0) - rates / 2
    alive = np.exp(np.repeat(hazard[starts], widths, axis=0) - hazard)
    return np.asarray(np.add.reduceat(alive * rates, starts) / np.add.reduceat(alive, starts))


def _ages(surface: Surface) -> Ints:
    return np.arange(surface.ages[0], surface.ages[0] + int(surface.widths.sum()))


def _linear(knots: Floats, values: Floats, at: Floats | Ints) -> Floats:
    """Linear interpolation along the first axis, carried on beyond the ends."""
    return make_interp_spline(knots, values, k=min(1, len(knots) - 1))(at)
