"""Results as DataFrames, for the client and the library alike.

Both give their views in the shape of the API's JSON. pandas loads when a frame is first made.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from pandas import DataFrame

Json = dict[str, Any]
Span = int | tuple[int, int]
"""One age or year, or the first and the last."""


class ForecastFrames(ABC):
    """`population` may be left out if there is only one. A band's columns are `central`,
    `lower_95`, `upper_95` and so on, by default at the forecast's levels."""

    @abstractmethod
    def _view(self, name: str, **query: Any) -> Json: ...

    def rates(
        self,
        *,
        population: str | None = None,
        measure: Literal["m", "q"] = "m",
        ages: Span | None = None,
        years: Span | None = None,
        levels: Sequence[float] | None = None,
    ) -> "DataFrame":
        """A band of death rates or probabilities, by age and year."""
        band = self._view(
            "rates", population=population, measure=measure, ages=ages, years=years, levels=levels
        )
        columns = {
            "age": [age for age in band["ages"] for _ in band["years"]],
            "year": band["years"] * len(band["ages"]),
        }
        for name, matrix in band_columns(band).items():
            columns[name] = [cell for row in matrix for cell in row]
        return frame(columns, "age", "year")

    def life_expectancy(
        self,
        age: int = 65,
        *,
        population: str | None = None,
        basis: Literal["period", "cohort"] = "period",
        years: Span | None = None,
        levels: Sequence[float] | None = None,
    ) -> "DataFrame":
        """A band of the years left at this age, by year. `attrs["warnings"]` has any doubts."""
        query = {"population": population, "basis": basis, "years": years, "levels": levels}
        band = self._view("life-expectancy", age=age, **query)
        table = band_frame(band)
        table.attrs["warnings"] = band["warnings"]
        return table

    def life_table(
        self, *, population: str | None = None, year: int | None = None, cohort: int | None = None
    ) -> "DataFrame":
        """The central table of a year (by default the first) or of a birth cohort, by age."""
        table = self._view("life-table", population=population, year=year, cohort=cohort)
        columns = {name: table[name] for name in ("mx", "qx", "lx", "dx", "Lx", "ex")}
        return frame({"age": table["ages"], "year": table["years"], **columns}, "age")

    def factors(
        self, *, population: str | None = None, levels: Sequence[float] | None = None
    ) -> "DataFrame":
        """Bands of the model's yearly parameters, by series and year; by default everyone's."""
        import pandas as pd

        series = self._view("factors", population=population, levels=levels)["series"]
        bands = {name: band_frame(band) for name, band in series.items()}
        return pd.DataFrame(pd.concat(bands, names=["series"]))


class BacktestFrames(ABC):
    @abstractmethod
    def _result(self) -> Json: ...

    @abstractmethod
    def _view(self, name: str, **query: Any) -> Json: ...

    @property
    def summary(self) -> str:
        """Which candidate did best, and whether its lead may be noise."""
        return str(self._result()["summary"])

    def ranking(self) -> "DataFrame":
        """Rank, loss, verdict and p-value by candidate, the best first."""
        ranking = self._result()["ranking"]
        names = "candidate", "rank", "loss", "verdict", "p_value"
        columns = {name: [each[name] for each in ranking] for name in names}
        return frame(columns, "candidate").astype(
            {"rank": "Int64", "loss": float, "p_value": float}
        )

    def scores(
        self,
        by: Literal["horizon", "age", "population", "origin"] = "horizon",
        *,
        population: str | None = None,
    ) -> "DataFrame":
        """Errors and coverage by candidate, quantity and `by`; by default over all populations."""
        rows = self._view("scores", by=by, population=population)["rows"]
        for row in rows:
            row[by] = row.pop("group")
            row |= _by_level(row.pop("intervals"))
        labels = ["candidate", "quantity", by]
        table = frame(rows or {name: [] for name in labels}, *labels)
        return table.astype({name: float for name in table.columns if name != "cells"})


def frame(data: Mapping[str, Sequence[Any]] | list[Json], *index: str) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(data).set_index(list(index))


def band_frame(band: Json) -> "DataFrame":
    return frame({"year": band["years"], **band_columns(band)}, "year")


def band_columns(band: Json) -> Json:
    """Named as in the service's CSV."""
    mean = {"mean": band["mean"]} if "mean" in band else {}
    return {"central": band["central"], **_by_level(band["intervals"]), **mean}


def figure(value: float) -> str:
    """For people: a sum of money needs fewer decimals than a factor does."""
    return f"{value:,.{2 if abs(value) >= 1000 else 4}f}"


def _by_level(intervals: Sequence[Json]) -> Json:
    return {
        f"{name}_{100 * interval['level']:.10g}": value
        for interval in intervals
        for name, value in interval.items()
        if name != "level"
    }
