"""Whole simulated paths, made a block at a time so that memory stays bounded."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats, Ints
from outlive.errors import InvalidInputError
from outlive.forecasting.mortality import Mortality, Outlook, probabilities
from outlive.forecasting.projection import with_factors

Measure = Literal["m", "q", "survival", "factors"]


@dataclass(frozen=True)
class Scenarios:
    axis: Literal["ages", "factors"]
    labels: list[int] | list[str]
    years: list[int]
    paths: int
    blocks: Iterator[list[tuple[int, Floats]]]  # paths by number, each as [label, year]


def select(
    projection: Outlook,
    measure: Measure | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    paths: int | None,
) -> Scenarios:
    """The request is checked at once; the values are made as the blocks are read."""
    steps = projection.steps(years)
    labels: list[int] | list[str]
    by_age = measure != "factors" and (measure is not None or isinstance(projection, Mortality))
    if by_age:
        single = projection.of_rates().ages(ages)
        labels = single.tolist()
        if measure == "survival":
            projection.of_rates().require_all_causes()
    elif ages:
        raise InvalidInputError("Factors have no ages. Leave `ages` out.")
    else:
        modelled = with_factors(projection)
        labels = [name or "value" for name in modelled.parameters(modelled.history)]

    def expand(chunk: slice) -> Floats:
        if not by_age:
            return np.stack(list(modelled.parameters(modelled.paths.values(steps, chunk)).values()))
        if measure == "survival":
            return _survival(projection.of_rates(), chunk, steps, single)
        rates = projection.of_rates().on_paths(chunk)(steps, single)
        return probabilities(rates, single[-1]) if measure == "q" else rates

    def blocks() -> Iterator[list[tuple[int, Floats]]]:
        numbers = count()
        for chunk in projection.chunks(
            steps, LAST_AGE if measure == "survival" else len(labels), paths
        ):
            yield [(next(numbers), path) for path in np.moveaxis(expand(chunk), -1, 0).copy()]

    axis: Literal["ages", "factors"] = "ages" if by_age else "factors"
    return Scenarios(
        axis,
        labels,
        projection.years[steps].tolist(),
        min(paths or projection.path_count, projection.path_count),
        blocks(),
    )


def _survival(mortality: Mortality, chunk: slice, steps: slice, ages: Ints) -> Floats:
    """[age at the start, year, path]"""
    q = probabilities(mortality.on_paths(chunk)(steps, np.arange(ages[0], LAST_AGE + 1)), LAST_AGE)
    years = np.arange(q.shape[1])
    reached = np.minimum(ages[:, None] + years, LAST_AGE)
    return np.cumprod(1 - q[reached - ages[0], years], axis=1)
