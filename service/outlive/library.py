"""Forecasts and prices in this process, with the service's settings and its numbers."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NoReturn, Self, TypeVar, Unpack

from pydantic import BaseModel, ValidationError, field_validator, model_validator

from outlive.client.answers import Quote, quote_request
from outlive.client.files import Parts, files_of
from outlive.data.dataset import assemble
from outlive.data.reading.files import File, read_files
from outlive.data.reading.options import ReadOptions
from outlive.data.surface import Population
from outlive.errors import InvalidInputError
from outlive.forecasting import forecast as forecasting
from outlive.forecasting import views
from outlive.forecasting.backtests import results
from outlive.forecasting.backtests.settings import BacktestSettings
from outlive.forecasting.factors import series_name
from outlive.forecasting.mortality import Outlook
from outlive.forecasting.projection import with_factors
from outlive.forecasting.settings import ForecastSettings, Levels
from outlive.frames import BacktestFrames, ForecastFrames, Json
from outlive.pricing.basis import Basis
from outlive.pricing.quotes import QuoteRequest, quote
from outlive.problems import Problem
from outlive.records import Note, Options, Range, listing
from outlive.validation import field_errors

Model = TypeVar("Model", bound=BaseModel)


class Dataset(dict[str, Population]):
    """Populations by name. `notes` say what was assumed, dropped or derived in reading them."""

    notes: list[Note]

    def __missing__(self, name: str) -> NoReturn:
        raise _unknown(name, self)

    def __repr__(self) -> str:
        return f"<dataset of {listing(self)}>"


def read(*, options: Json | None = None, **parts: Unpack[Parts]) -> Dataset:
    """Read paths or DataFrames as an upload would be read. `options` are those of its query."""
    files: dict[Any, list[File]] = {}
    for part, file in files_of(parts):
        files.setdefault(part, []).append(File(*file))
    given = dict(options or {})
    for name in ("column", "sheet", "scale"):  # a query may give these once, or several times
        if isinstance(given.get(name), str):
            given[name] = [given[name]]
    found = assemble(read_files(files, _checked(ReadOptions, given)))
    dataset = Dataset(found.populations)
    dataset.notes = found.notes
    return dataset


def forecast(data: Mapping[str, Population], *populations: str, **settings: Any) -> "Forecast":
    """Forecast these populations (by default all) jointly, as POST /v1/forecasts would."""
    chosen = _chosen(data, populations)
    return Forecast(forecasting.forecast(chosen, _checked(ForecastSettings, settings)))


def backtest(data: Mapping[str, Population], *populations: str, **settings: Any) -> "Backtest":
    """Score and rank candidates on these populations, as POST /v1/backtests would."""
    chosen, asked = _chosen(data, populations), _checked(BacktestSettings, settings)
    return Backtest(results.backtest(chosen, asked), list(chosen))


class _Query(Options):
    population: str | None = None
    levels: Levels | None = None
    measure: views.Measure = "m"
    basis: views.Basis = "period"
    by: results.Breakdown = "horizon"
    age: int = 65
    ages: Range | None = None
    years: Range | None = None
    year: int | None = None
    cohort: int | None = None

    @field_validator("ages", "years", mode="before")
    @classmethod
    def _one_is_a_range(cls, given: Any) -> Any:
        return (given, given) if isinstance(given, Integral) else given

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        if None not in (self.year, self.cohort):
            raise ValueError("give `year` or `cohort`, not both")
        return self


class Forecast(ForecastFrames):
    """`spec` has the settings with every default filled in, and `warnings` any doubts."""

    def __init__(self, made: forecasting.Forecast) -> None:
        self.spec: Json = made.settings.model_dump(mode="json")
        self.warnings = made.warnings
        self._projections = made.projections
        self._outlooks = forecasting.with_totals(made.projections, made.totals)

    def annuity(
        self,
        age: float | None = None,
        *,
        interest: float | Json,
        population: str | None = None,
        **terms: Any,
    ) -> Quote:
        """An annuity or an assurance, on any of the terms that POST /v1/annuities takes."""
        request = _checked(QuoteRequest, quote_request(age, interest, population, terms))
        year = request.year or next(iter(self._projections.values())).first_year
        value = quote(request, Basis(self._outlook, _no_stored_table, year, **request.conventions))
        return Quote(
            **value.model_dump(),
            assumptions=request.model_dump(mode="json") | {"year": year},
            warnings=[each.model_dump() for each in self.warnings],
        )

    def _outlook(self, population: str | None) -> Outlook:
        if population is None and len(self._outlooks) == 1:
            (population,) = self._outlooks
        if population not in self._outlooks:
            raise _unknown(population, self._outlooks)
        return self._outlooks[population]

    def _view(self, name: str, **query: Any) -> Json:
        asked = _checked(_Query, query)
        levels = asked.levels or self.spec["levels"]
        if name == "factors":
            series = {
                series_name(each, factor): band.model_dump()
                for each in ([asked.population] if asked.population else self._projections)
                for view in (views.factors, views.cohort_effects)
                for factor, band in view(with_factors(self._outlook(each)), levels).items()
            }
            return {"series": series}
        rates = self._outlook(asked.population).of_rates()
        if name == "rates":
            return views.rates(rates, levels, asked.measure, asked.ages, asked.years).model_dump()
        if name == "life-expectancy":
            return views.expectancy(rates, levels, asked.age, asked.basis, asked.years).model_dump()
        if asked.cohort is not None:
            return views.cohort_table(rates, asked.cohort).model_dump()
        year = rates.first_year if asked.year is None else asked.year
        return views.period_table(rates, year).model_dump()

    def __repr__(self) -> str:
        return f"<forecast of {listing(self._outlooks)}: {self.spec['model']['type']}>"


class Backtest(BacktestFrames):
    def __init__(self, made: results.Backtest, names: list[str]) -> None:
        self.spec: Json = made.settings.model_dump(mode="json")
        self._made, self._names, self._ranked = made, names, made.result()
        self.warnings = list(made.warnings) + [
            Note(code="candidate_failed", detail=each.failures[0].detail).about(each.candidate)
            for each in self._ranked.ranking
            if each.failures
        ]

    def _result(self) -> Json:
        return self._ranked.model_dump()

    def _view(self, name: str, **query: Any) -> Json:
        asked = _checked(_Query, query)
        if asked.population not in (None, *self._names):
            raise _unknown(asked.population, self._names)
        return {"rows": [row.model_dump() for row in self._made.scores(asked.by, asked.population)]}

    def __repr__(self) -> str:
        return f"<backtest: {self.summary}>"


def _chosen(data: Mapping[str, Population], names: tuple[str, ...]) -> dict[str, Population]:
    values = list(data.values()) if isinstance(data, Mapping) else []
    if not values or not all(isinstance(each, Population) for each in values):
        raise InvalidInputError("Give what `read` returns, or a dict of its populations by name.")
    for name in names:
        if not isinstance(name, str) or name not in data:
            raise _unknown(name, data)
    return {name: data[name] for name in names or data}


def _unknown(name: str | None, names: Iterable[str]) -> InvalidInputError:
    fault = "There are several populations" if name is None else f"There is no population {name!r}"
    return InvalidInputError(f"{fault}. Choose from: {listing(names)}.")


def _no_stored_table(name: str) -> NoReturn:
    raise InvalidInputError(f"Only a service stores tables. Give {name!r} as its first_age and q.")


def _checked(model: type[Model], given: Json) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        errors = field_errors([{**e, "loc": ("body", *e["loc"])} for e in error.errors()], given)
    raise InvalidInputError(Problem.from_fields(errors).detail, errors[0].pointer or None)
