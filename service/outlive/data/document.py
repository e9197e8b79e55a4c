"""A dataset sent as JSON."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from outlive.data.derivation import Derivation
from outlive.data.grid import MOST_POPULATIONS, MOST_YEARS, Grid, Upload
from outlive.data.names import population_name
from outlive.data.reading.files import read_files
from outlive.data.reading.labels import OLDEST_AGE
from outlive.data.reading.naming import Naming
from outlive.data.sample import sample_csv
from outlive.errors import InvalidInputError
from outlive.records import Options


def _ascending(numbers: list[int]) -> list[int]:
    for earlier, later in pairwise(numbers):
        if later <= earlier:
            raise ValueError(f"{later} follows {earlier}; list each once, in ascending order")
    return numbers


Years = Annotated[
    list[Annotated[int, Field(ge=1, le=9999)]],
    Field(min_length=1, max_length=MOST_YEARS),
    AfterValidator(_ascending),
]
Ages = Annotated[
    list[Annotated[int, Field(ge=0, le=OLDEST_AGE)]],
    Field(min_length=1),
    AfterValidator(_ascending),
]
Value = Annotated[float, Field(strict=True)] | None
Matrix = list[list[Value]]
_MEASURES = ("deaths", "exposures", "rates", "probabilities")


class SurfaceDocument(Options):
    """Deaths with exposures; or rates or probabilities, with or without exposures."""

    ages: Ages
    """Where each interval starts."""
    years: Years
    open_age: bool = False
    """Whether the last age is open-ended."""
    last_width: int | None = Field(None, ge=1, le=OLDEST_AGE)
    """The width of a closed last interval; by default that of the one before it."""
    cause: str | None = Field(None, max_length=200)
    """If these are the deaths from one cause. Name the population as in `female/circulatory`."""
    deaths: Matrix | None = None
    """As [age][year], like every matrix. An unknown cell is null."""
    exposures: Matrix | None = None
    """Central exposure, in person-years."""
    rates: Matrix | None = None
    probabilities: Matrix | None = None

    @model_validator(mode="after")
    def _matrices_fit_the_axes(self) -> Self:
        if self.open_age and self.last_width:
            raise ValueError("an open last age has no width; leave out last_width")
        if not self._matrices():
            raise ValueError("there are no values; give deaths and exposures, or rates")
        for name, matrix in self._matrices().items():
            if len(matrix) != len(self.ages) or {*map(len, matrix)} != {len(self.years)}:
                raise ValueError(
                    f"{name} must be [age][year]: {len(self.ages)} rows of {len(self.years)} "
                    f"values, but it has {len(matrix)} rows of {sorted({*map(len, matrix)})}"
                )
        return self

    def _matrices(self) -> dict[str, Matrix]:
        return {name: each for name in _MEASURES if (each := getattr(self, name)) is not None}

    def grids(self) -> dict[str, Grid]:
        ages, years = np.array(self.ages), np.array(self.years)
        widths = np.append(np.diff(ages), np.inf if self.open_age else self.last_width or np.nan)
        return {
            name: Grid(ages, widths, years, np.array(matrix, float))
            for name, matrix in self._matrices().items()
        }


class SeriesDocument(Options):
    years: Years
    values: list[Value]

    @model_validator(mode="after")
    def _one_value_a_year(self) -> Self:
        if len(self.values) != len(self.years):
            raise ValueError(
                f"there are {len(self.years)} years and {len(self.values)} values; "
                "give null for a year that has none"
            )
        return self

    def grids(self) -> dict[str, Grid]:
        values = np.array([self.values], float)
        return {"series": Grid(np.array([0]), np.array([1.0]), np.array(self.years), values)}


class DatasetDocument(Options):
    populations: dict[str, SurfaceDocument] = Field({}, max_length=MOST_POPULATIONS)
    series: dict[str, SeriesDocument] = Field({}, max_length=MOST_POPULATIONS)
    derive: Derivation | None = None
    """In place of data, how to make them from another dataset."""
    sample: Literal["denmark"] | None = None
    """In place of data, the bundled ones: Danish `female` and `male`, ages 0 to 99+, 1974-2012."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.derive and (self.populations or self.series):
            raise ValueError("`derive` takes the place of data; send one or the other")
        if self.sample and (self.populations or self.series or self.derive):
            raise ValueError("`sample` takes the place of data; send it alone")
        return self

    def upload(self, earlier: Naming | None = None) -> Upload:
        """`earlier` is the naming of the dataset's last version, if it has one."""
        if self.sample:
            return read_files({"table": sample_csv()}, earlier=earlier)
        grids: dict[str, dict[str, Grid]] = {}
        documents: list[tuple[str, SurfaceDocument | SeriesDocument]]
        documents = [*self.populations.items(), *self.series.items()]
        for text, document in documents:
            if (name := population_name(text)) in grids:
                raise InvalidInputError(
                    f"Two populations are named '{name}', as names are lower case. Rename one."
                )
            grids[name] = document.grids()
        if not grids:
            raise InvalidInputError("The dataset is empty. Give `populations` or `series`.")
        causes = {
            population_name(n): population_name(p.cause)
            for n, p in self.populations.items()
            if p.cause
        }
        return Upload(grids, open_age=False, causes=dict(causes))
