"""Present values as distributions over a forecast's paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from outlive.arrays import Floats
from outlive.forecasting.bands import NumberBand, SeriesBand, band, path_bounds


class Value(NumberBand):
    """A present value, and its distribution over the paths."""

    mean: float
    standard_deviation: float


class CashFlows(SeriesBand):
    """Expected payments, undiscounted, by the year that they pay for."""

    mean: list[float]


def simulated(values: Floats) -> Floats:
    """Of values [..., path] whose path 0 is the central one, the others; or it, if it is alone."""
    return values[..., min(1, values.shape[-1] - 1) :]


def deviation(values: Floats) -> Floats:
    """Over the last axis. Exactly 0 where the values are all the same."""
    return np.asarray(np.std(values - values[..., :1], axis=-1, ddof=min(1, values.shape[-1] - 1)))


def distribution(values: Floats, levels: Sequence[float]) -> dict[str, Any]:
    """The fields of a `Value`, from values [path]."""
    paths = simulated(values)
    fields = band(values[0], path_bounds(paths, levels), levels)
    return fields | {"mean": paths.mean(), "standard_deviation": deviation(paths)}


def cash_flows(flows: Floats, first_year: int, levels: Sequence[float]) -> CashFlows:
    """From flows [year, path]."""
    paths = simulated(flows)
    fields = band(flows[:, 0], path_bounds(paths, levels), levels)
    return CashFlows(years=first_year + np.arange(len(flows)), mean=paths.mean(axis=1), **fields)
