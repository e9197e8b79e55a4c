"""One population's future beside its past: life expectancy, rates and their improvement."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population
from outlive.forecasting import views
from outlive.forecasting.bands import SeriesBand, band
from outlive.forecasting.fit_report import FitReport
from outlive.forecasting.mortality import Mortality, Outlook
from outlive.forecasting.projection import Projection, with_factors
from outlive.forecasting.views import History
from outlive.reports.page import Block, Chart, Section, spaced
from outlive.reports.plots import Fan, HeatMap, Plot
from outlive.reports.wording import label, slug, words

RATE_UNIT = "Deaths per 1,000 (log scale)"
_MOST_FACTORS = 12
_PATH_YEARS = 30_000  # that a fan of life expectancy may cost; it is drawn through fewer years


@dataclass(frozen=True)
class Subject:
    """One population of a forecast. A total of causes has no fit or data of its own."""

    name: str
    outlook: Outlook
    levels: tuple[float, ...]
    fit: FitReport | None = None
    data: Population | None = None

    def chart(self, name: str, title: str, caption: str, plot: Callable[[], Plot]) -> Chart:
        return Chart(name, f"{title}: {label(self.name)}", caption, plot)


def sections(subject: Subject) -> Iterator[Section]:
    outlook = subject.outlook
    blocks = (
        _of_rates(subject, outlook)
        if isinstance(outlook, Mortality)
        else factor_charts(subject, with_factors(outlook), "Observed")
    )
    yield Section(f"The forecast: {subject.name}", list(blocks))


def at_age(age: int) -> str:
    return f"at {age}" if age else "at birth"


def telling_ages(outlook: Mortality) -> list[int]:
    youngest, oldest = outlook.fitted_ages
    usual = [age for age in (40, 65, 85) if youngest <= age <= oldest]
    return usual if len(usual) > 1 else sorted({youngest, oldest})


def _of_rates(subject: Subject, outlook: Mortality) -> Iterator[Block]:
    youngest = outlook.fitted_ages[0]
    for age in [] if outlook.cause else sorted({max(youngest, 65), youngest}, reverse=True):
        yield subject.chart(
            "life-expectancy" if age >= 65 else f"life-expectancy-at-{age}",
            f"Life expectancy {at_age(age)}",
            "Period life expectancy: each year's death rates, applied at every later age.",
            partial(_expectancy_fan, outlook, subject.levels, age),
        )
    for age in telling_ages(outlook):
        yield subject.chart(
            f"rates-at-{age}",
            f"Death rate at {age}",
            "On a log scale, a steady rate of improvement is a straight line.",
            partial(rate_fan, outlook, subject.levels, age),
        )
    yield subject.chart(
        "improvements",
        "Improvement rates",
        f"Blue is falling mortality. Left of the grey line at {outlook.first_year} are the data, "
        "smoothed over ages and years; right of it is the central forecast.",
        partial(_improvements, outlook),
    )


def _past_years(outlook: Mortality) -> Ints:
    return np.arange(outlook.first_year - outlook.observed.shape[1], outlook.first_year)


def _expectancy_fan(outlook: Mortality, levels: tuple[float, ...], age: int) -> Fan:
    years = spaced(outlook.years.tolist(), max(5, _PATH_YEARS // outlook.path_count))
    found = [views.expectancy(outlook, levels, age, years=(year, year)) for year in years]
    central = np.array([each.central[0] for each in found])
    bounds = np.array([[(i.lower[0], i.upper[0]) for i in each.intervals] for each in found])
    return Fan(SeriesBand(years=years, **band(central, bounds, levels)), found[0].history, "Years")


def rate_fan(outlook: Mortality, levels: tuple[float, ...], age: int) -> Fan:
    rates = views.rates(outlook, levels, ages=(age, age))
    bounds = np.array([(each.lower[0], each.upper[0]) for each in rates.intervals])
    fields = band(1000 * np.array(rates.central[0]), 1000 * bounds.transpose(2, 0, 1), levels)
    past = per_thousand(outlook.observed[age - outlook.fitted_ages[0]])
    history = History(years=_past_years(outlook), values=past)
    return Fan(SeriesBand(years=rates.years, **fields), history, RATE_UNIT, log=True)


def per_thousand(rates: Floats) -> Floats:
    """Zeros become unknown, as they have no place on a log scale."""
    return np.where(rates > 0, 1000 * rates, np.nan)


def _improvements(outlook: Mortality) -> HeatMap:
    ages = outlook.ages(None)
    future = outlook.on_paths(None)(outlook.steps(None), ages)[..., 0]
    past, ahead = (np.diff(np.log(per_thousand(each))) for each in (outlook.observed, future))
    changes = np.column_stack([_smoothed(past), np.full(len(ages), np.nan), ahead])
    years = [*_past_years(outlook)[1:].tolist(), *outlook.years.tolist()]
    falls = -100 * np.expm1(changes)
    return HeatMap(falls, ages.tolist(), years, "Yearly fall in the rate (%)", blue_above=True)


def _smoothed(cells: Floats) -> Floats:
    """Gaussian means of the known cells nearby, with a standard deviation of two cells."""
    left, right = (
        np.exp(-(np.subtract.outer(np.arange(size), np.arange(size)) ** 2) / 8)
        for size in cells.shape
    )
    known = ~np.isnan(cells)
    sums, weights = left @ np.nan_to_num(cells) @ right, left @ known @ right
    return np.asarray(sums / np.where(known, weights, np.nan))


def factor_charts(subject: Subject, projection: Projection, past: str) -> Iterator[Block]:
    bands = cache(partial(views.factors, projection, subject.levels))
    names = list(projection.parameters(projection.history))
    if len(names) > _MOST_FACTORS:
        yield f"These are {_MOST_FACTORS} of the {len(names)} series. The API's /factors has all."

    def fan(name: str) -> Fan:
        return Fan(bands()[name], bands()[name].history, words(name) or "Value", past=past)

    for name in spaced(names, _MOST_FACTORS):
        yield subject.chart(
            f"factor-{slug(name)}" if name else "series",
            f"{words(name) or 'Value'} by year",
            f"{past} values and their forecast.",
            partial(fan, name),
        )
