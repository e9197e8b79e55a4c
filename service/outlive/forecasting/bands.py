"""A central value with its intervals, as a number, a series or a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from outlive.arrays import Floats
from outlive.records import Record


class NumberInterval(Record):
    level: float
    lower: float
    upper: float


class NumberBand(Record):
    central: float
    """On the path with no shocks."""
    intervals: list[NumberInterval]


class SeriesInterval(Record):
    level: float
    lower: list[float]
    upper: list[float]


class SeriesBand(Record):
    years: list[int]
    central: list[float]
    """On the path with no shocks."""
    intervals: list[SeriesInterval]

    def at(self, year: int) -> NumberBand:
        i = self.years.index(year)
        intervals = [
            NumberInterval(level=each.level, lower=each.lower[i], upper=each.upper[i])
            for each in self.intervals
        ]
        return NumberBand(central=self.central[i], intervals=intervals)


class MatrixInterval(Record):
    level: float
    lower: list[list[float]]
    upper: list[list[float]]


class MatrixBand(Record):
    ages: list[int]
    years: list[int]
    central: list[list[float]]
    """On the path with no shocks, as [age][year]."""
    intervals: list[MatrixInterval]


def tails(levels: Sequence[float]) -> Floats:
    """The probabilities [level, end] at which intervals with equal tails end."""
    return 0.5 + np.outer(levels, [-0.5, 0.5])


def path_bounds(values: Floats, levels: Sequence[float]) -> Floats:
    """The ends [..., level, end] of the intervals of values [..., path]."""
    return quantiles(values, tails(levels))


def quantiles(values: Floats, probabilities: Floats) -> Floats:
    """Along the last axis, whose place those of the probabilities take."""
    # Sorting is several times as fast as np.quantile's partitions.
    return ordered_quantiles(np.sort(values), probabilities)


def ordered_quantiles(ordered: Floats, probabilities: Floats) -> Floats:
    place = probabilities * (ordered.shape[-1] - 1)
    below, above = (
        ordered[..., np.floor(place).astype(int)],
        ordered[..., np.ceil(place).astype(int)],
    )
    return np.asarray(below + (above - below) * (place % 1))


def band(central: Floats, bounds: Floats, levels: Sequence[float]) -> dict[str, Any]:
    """The fields of a band, from ends [..., level, end] in either order."""
    lower, upper = np.moveaxis(np.sort(bounds), [-1, -2], [0, 1])
    return {
        "central": central,
        "intervals": [
            {"level": level, "lower": low.tolist(), "upper": high.tolist()}
            for level, low, high in zip(levels, lower, upper, strict=True)
        ],
    }
