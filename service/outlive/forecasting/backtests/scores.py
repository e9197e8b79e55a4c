"""Forecast errors, kept as sums so that any set of cells can be pooled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from outlive.arrays import Bools, Floats
from outlive.forecasting.bands import ordered_quantiles, tails
from outlive.records import Record

SUMS = (
    "cells",
    "mae",
    "mape",
    "mspe",
    "bias",
    "logged_cells",
    "log_error",
    "log_bias",
    "compared_error",
    "no_change_error",
    "crps",
    "changes",
    "forecast_variance",
    "realised_variance",
)
"""Followed, for each level, by the cells covered, the widths and the interval scores."""


class IntervalScores(Record):
    level: float
    coverage: float | None
    width: float | None
    interval_score: float | None
    """The width, plus 2 / (1 - level) times the distance by which the outcome lies outside."""


class Scores(Record):
    """Means over cells. An error is the central forecast less the outcome. For rates, the
    intervals, CRPS and volatilities are of logarithms."""

    cells: int
    mae: float | None
    mape: float | None
    """As a fraction."""
    mspe: float | None
    """The mean squared prediction error."""
    no_change_ratio: float | None
    """The root of that, over the same for keeping the origin's values. Below 1 is better."""
    bias: float | None
    log_error: float | None
    """The mean absolute error in logarithms."""
    log_bias: float | None
    crps: float | None
    """The continuous ranked probability score of the paths."""
    forecast_volatility: float | None
    """The standard deviation of a year's change, across paths."""
    realised_volatility: float | None
    """The root mean square of the outcome's yearly change, less the mean of the paths'."""
    intervals: list[IntervalScores]

    @classmethod
    def of(cls, sums: Floats, levels: Sequence[float]) -> "Scores":
        total = dict(zip(SUMS, sums, strict=False))

        def mean(value: float, count: str = "cells") -> float:
            return value / total[count] if total[count] > 0 else np.nan

        by_level = sums[len(SUMS) :].reshape(-1, 3)
        return cls(
            cells=round(total["cells"]),
            **{name: mean(total[name]) for name in ("mae", "mspe", "bias", "crps")},
            **{n: mean(total[n], "logged_cells") for n in ("mape", "log_error", "log_bias")},
            no_change_ratio=mean(total["compared_error"], "no_change_error") ** 0.5,
            forecast_volatility=mean(total["forecast_variance"], "changes") ** 0.5,
            realised_volatility=mean(total["realised_variance"], "changes") ** 0.5,
            intervals=[
                IntervalScores(
                    level=level, coverage=mean(held), width=mean(width), interval_score=mean(score)
                )
                for level, (held, width, score) in zip(levels, by_level, strict=True)
            ],
        )


class Year(NamedTuple):
    """One quantity in one year, for some rows. An outcome of NaN is not scored."""

    central: Floats  # [row]
    paths: Floats  # [row, path]
    outcome: Floats
    no_change: Floats

    def at(self, rows: slice | Bools) -> "Year":
        return Year(*(each[rows] for each in self))


def sums(year: Year, before: Year | None, levels: Sequence[float], in_logs: bool) -> Floats:
    """[sum, row]"""
    central, _, outcome, no_change = year

    def scaled(values: Floats) -> Floats:
        return np.log(values) if in_logs else values

    error, paths, seen = central - outcome, scaled(year.paths), scaled(outcome)
    positive = (central > 0) & (outcome > 0)
    ratio = np.divide(central, outcome, out=np.full(len(error), np.nan), where=positive)
    ordered, count = np.sort(paths), paths.shape[1]
    spread = ordered @ (2 * np.arange(count) - count + 1) / count**2
    changes = paths - scaled(before.paths) if before else np.nan * paths[:, :1]
    surprise = seen - scaled(before.outcome) - changes.mean(axis=1) if before else np.nan * seen
    found = [
        1 + 0 * error,
        np.abs(error),
        np.abs(ratio - 1),
        error**2,
        error,
        1 + 0 * ratio,
        np.abs(np.log(ratio)),
        np.log(ratio),
        error**2 + 0 * no_change,
        (no_change - outcome) ** 2,
        np.abs(ordered - seen[:, None]).mean(axis=1) - spread,
        1 + 0 * surprise,
        changes.var(axis=1) + 0 * surprise,
        surprise**2,
    ]
    bounds = ordered_quantiles(ordered, tails(levels)).transpose(1, 2, 0)
    for level, (lower, upper) in zip(levels, bounds, strict=True):
        miss = np.maximum(lower - seen, 0) + np.maximum(seen - upper, 0)
        found += [1.0 * (miss == 0), upper - lower, upper - lower + 2 / (1 - level) * miss]
    return np.where(np.isnan(error), 0, np.nan_to_num(np.array(found)))
