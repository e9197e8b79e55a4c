"""What can be read from a projection: factors, rates, life expectancy and life tables."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Literal

import numpy as np

from outlive.actuarial.life_table import LAST_AGE, LifeTable, life_expectancy
from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.forecasting import closure
from outlive.forecasting.bands import MatrixBand, SeriesBand, band, path_bounds, tails
from outlive.forecasting.factors import COHORT
from outlive.forecasting.mortality import Mortality, RatesOf, probabilities
from outlive.forecasting.projection import Projection, RateProjection
from outlive.records import Note, Record

Measure = Literal["m", "q"]
Basis = Literal["period", "cohort"]
Range = tuple[int, int]

LIFE_TABLE_FORMULA = (
    "q = 1 - exp(-m) and L = d / m, as the force of mortality is constant in each cell; but L(0) = "
    "l(1) + a0 d(0) with Coale and Demeny's a0, and L(120) = l(120) / 2. "
    "A cohort aged x on 1 January of year t meets "
    f"m(x, t), m(x + 1, t + 1) and so on. Closure: {closure.FORMULA}"
)
_OLDEST_CREDIBLE_DEATH = 112  # on average; past this the table's end at 120 decides the answer


class History(Record):
    years: list[int]
    values: list[float | None]


class FactorBand(SeriesBand):
    history: History


class Rates(MatrixBand):
    measure: Measure


class LifeExpectancy(SeriesBand):
    age: int
    basis: Basis
    history: History | None
    """Period values from the observed rates, closed as the forecast is."""
    formula: str
    warnings: list[Note]


class LifeTableView(Record):
    """Radix 1, on the central path."""

    ages: list[int]
    years: list[int]
    """The calendar year in which each age is lived."""
    mx: list[float]
    qx: list[float]
    lx: list[float]
    dx: list[float]
    Lx: list[float]
    ex: list[float]
    formula: str


def factors(projection: Projection, levels: Sequence[float]) -> dict[str, FactorBand]:
    """The model's yearly parameters, on their natural scale."""
    natural, steps = projection.parameters, projection.steps(None)
    if len(projection.factor_names) == 1:  # each parameter is a monotone function of it
        bounds = natural(projection.factor_bounds(steps, tails(levels)))
    else:
        by_year = [
            {name: path_bounds(values, levels) for name, values in natural(each).items()}
            for each in (projection.paths.values(year)[:, 0] for year in _each_year(steps))
        ]
        bounds = {name: np.stack([year[name] for year in by_year]) for name in by_year[0]}
    history = natural(projection.history)
    return {
        name: FactorBand(
            years=projection.years,
            history=History(years=projection.past_years, values=history[name]),
            **band(central, bounds[name], levels),
        )
        for name, central in natural(projection.paths.central[:, steps]).items()
    }


def cohort_effects(projection: Projection, levels: Sequence[float]) -> dict[str, FactorBand]:
    """By year of birth: the history is of those seen in the data, and the band of those to come."""
    if not (isinstance(projection, RateProjection) and projection.cohorts):
        return {}
    cohorts, births = projection.cohorts, projection.years - projection.fitted_ages[0]
    past = np.arange(cohorts.first, births[0])
    bounds = path_bounds(cohorts.at(births, slice(None)), levels)
    return {
        COHORT: FactorBand(
            years=births,
            history=History(years=past, values=cohorts.at(past, None)[:, 0]),
            **band(cohorts.at(births, None)[:, 0], bounds, levels),
        )
    }


def rates(
    projection: Mortality,
    levels: Sequence[float],
    measure: Measure = "m",
    ages: Range | None = None,
    years: Range | None = None,
) -> Rates:
    single, steps = projection.ages(ages), projection.steps(years)
    central = projection.on_paths(None)(steps, single)[..., 0]
    direct = single[single <= projection.fitted_ages[1]]
    exact = projection.exact_bounds(steps, direct, tails(levels)) if len(direct) else None
    parts = [] if exact is None else [exact]
    if len(rest := single[sum(map(len, parts)) :]):
        simulated = projection.on_paths()
        by_year = [path_bounds(simulated(year, rest), levels) for year in _each_year(steps)]
        parts.append(np.concatenate(by_year, axis=1))
    bounds = np.concatenate(parts)
    if measure == "q":
        central, bounds = (probabilities(each, single[-1]) for each in (central, bounds))
    return Rates(
        ages=single, years=projection.years[steps], measure=measure, **band(central, bounds, levels)
    )


def expectancy(
    projection: Mortality,
    levels: Sequence[float],
    age: int = 65,
    basis: Basis = "period",
    years: Range | None = None,
) -> LifeExpectancy:
    """The years left to a life of this age on 1 January of each forecast year."""
    ages = projection.ages((age, max(age, LAST_AGE)))
    rows = np.arange(len(ages))[:, None]
    starts = projection.steps(years)
    steps = slice(starts.start, starts.stop + (len(ages) - 1 if basis == "cohort" else 0))

    def remaining(rates_of: RatesOf) -> Floats:
        table = rates_of(steps, ages)
        if basis == "cohort":
            table = table[rows, rows + np.arange(starts.stop - starts.start)]
        return life_expectancy(table, age, projection.sex)

    central = remaining(projection.on_paths(None))[:, 0]
    chunks = map(projection.on_paths, projection.chunks(steps, len(ages)))
    bounds = path_bounds(np.hstack(list(map(remaining, chunks))), levels)
    past = observed_expectancy(projection, age)
    observed = History(years=np.arange(-len(past), 0) + projection.first_year, values=past)
    return LifeExpectancy(
        age=age,
        basis=basis,
        years=projection.years[starts],
        history=observed if basis == "period" else None,
        formula=LIFE_TABLE_FORMULA,
        warnings=_too_long(age, max(central.max(), bounds.max())),
        **band(central, bounds, levels),
    )


def observed_expectancy(projection: Mortality, age: int) -> Floats:
    """Period life expectancy in each fitted year."""
    ages = np.arange(age, LAST_AGE + 1)
    source = projection.observed[projection.source_ages(ages) - projection.fitted_ages[0]]
    return life_expectancy(projection.closed(source, ages), age, projection.sex)


def period_table(projection: Mortality, year: int) -> LifeTableView:
    ages = projection.ages((projection.fitted_ages[0], LAST_AGE))
    table = projection.on_paths(None)(projection.steps((year, year)), ages)[:, 0, 0]
    return _table_view(projection, table, int(ages[0]), [year] * len(ages))


def cohort_table(projection: Mortality, cohort: int) -> LifeTableView:
    """For those aged 0 on 1 January of `cohort`, from the first age that the forecast covers."""
    youngest = projection.fitted_ages[0]
    earliest, latest = projection.first_year - LAST_AGE, projection.years[-1] - youngest
    if not earliest <= cohort <= latest:
        raise InvalidInputError(
            f"The cohort of {cohort} is not alive at the fitted ages in any forecast year. "
            f"Choose from {earliest} to {latest}."
        )
    age = max(youngest, projection.first_year - cohort)
    table = projection.cohort_rates(age, cohort + age, central=True)[:, 0]
    return _table_view(projection, table, age, list(range(cohort + age, cohort + LAST_AGE + 1)))


def _table_view(projection: Mortality, table: Floats, age: int, years: list[int]) -> LifeTableView:
    return LifeTableView(
        ages=np.arange(age, LAST_AGE + 1),
        years=years,
        formula=LIFE_TABLE_FORMULA,
        **asdict(LifeTable.single_ages(table, age, projection.sex)),
    )


def _each_year(steps: slice) -> Iterator[slice]:
    return (slice(step, step + 1) for step in range(steps.start, steps.stop))


def _too_long(age: int, longest: float) -> list[Note]:
    if age > 100 or age + longest <= _OLDEST_CREDIBLE_DEATH:
        return []
    detail = (
        f"The mean age at death reaches {age + longest:.0f} in this band, so near the table's end "
        f"at {LAST_AGE} that the figure is not credible. Use earlier years, or other dynamics."
    )
    return [Note(code="implausible_life_expectancy", detail=detail)]
