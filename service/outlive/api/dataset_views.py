"""The shapes in which a dataset's cells are shown."""

from itertools import islice
from typing import Literal

import numpy as np

from outlive.data.dataset import Dataset
from outlive.data.grid import Reading
from outlive.data.surface import Cause, Population, Series, Surface
from outlive.records import Note, Record
from outlive.store.datasets import PopulationSummary

Matrix = list[list[float | None]]

_PREVIEWED = 10  # populations


class SurfaceData(Record):
    """Matrices are [age][year]."""

    ages: list[int]
    years: list[int]
    open_age: bool
    last_width: int | None
    deaths: Matrix | None
    exposures: Matrix | None
    rates: Matrix
    cause: Cause | None

    @classmethod
    def of(cls, surface: Surface) -> "SurfaceData":
        width = surface.widths[-1]
        last_width = int(width) if np.isfinite(width) else None
        return cls(**vars(surface), open_age=surface.open_age, last_width=last_width)


class SeriesData(Record):
    years: list[int]
    values: list[float | None]


class DryRun(Record):
    """How an upload would be read."""

    dry_run: Literal[True] = True
    name: str
    version: None = None
    populations: list[PopulationSummary]
    notes: list[Note]
    tables: list[Reading]
    preview: dict[str, SurfaceData | SeriesData]
    """The last year of the first few populations."""

    @classmethod
    def of(cls, name: str, dataset: Dataset, readings: list[Reading]) -> "DryRun":
        populations = dataset.populations.items()
        return cls(
            name=name,
            populations=[PopulationSummary.of(*each) for each in populations],
            notes=dataset.notes,
            tables=readings,
            preview={key: _last_year(each) for key, each in islice(populations, _PREVIEWED)},
        )


def _last_year(population: Population) -> SurfaceData | SeriesData:
    last = int(population.years[-1])
    if isinstance(population, Series):
        return SeriesData(years=[last], values=population.values[-1:])
    return SurfaceData.of(population.select((0, int(population.ages[-1])), (last, last)))
