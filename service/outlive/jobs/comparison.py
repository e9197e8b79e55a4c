"""How far one run of a schedule is from another."""

from collections.abc import Iterator

from pydantic import TypeAdapter

from outlive.errors import InvalidInputError
from outlive.forecasting import views
from outlive.forecasting.mortality import Mortality, Outlook
from outlive.forecasting.projection import with_factors
from outlive.jobs.finished import FinishedForecast
from outlive.jobs.forecasts import DYNAMICS
from outlive.jobs.pricing_sources import Sources
from outlive.jobs.schedule_spec import ScheduleSpec
from outlive.pricing.quotes import QuoteRequest, quote
from outlive.store.schedules import Change
from outlive.timeseries.reports import DynamicsReport, SeparateReport, VecmReport

_REPORT: TypeAdapter[DynamicsReport] = TypeAdapter(DynamicsReport)
_YEARS_AHEAD = 10


def changes(spec: ScheduleSpec, before: Sources, after: Sources) -> Iterator[Change]:
    """Both are read for the same year, so that a new year of data is no change in itself."""
    old, new, tolerance = before.forecast, after.forecast, spec.tolerance
    assert old
    assert new
    year = max(old.first_year, new.first_year)
    last = min(each.first_year + each.spec.horizon - 1 for each in (old, new))
    years = sorted({year, max(year, min(last, year + _YEARS_AHEAD))})
    if new.first_year < old.first_year:  # prices would go back to an earlier valuation date
        yield Change(
            quantity="The first forecast year",
            before=old.first_year,
            after=new.first_year,
            within_tolerance=False,
        )
    summed = {cause for causes in new.totals.values() for cause in causes}
    for name in dict.fromkeys(
        name for each in (new, old) for name in (*each.totals, *each.spec.populations)
    ):
        was, now = (_figures(each.outlook(name), years) for each in (old, new))
        if not now and name not in summed:
            raise InvalidInputError(
                f"{name} is a cause with no total, so it has no life expectancy."
            )
        for label in now | was:
            a, b = was.get(label), now.get(label)
            close = a is not None and b is not None and abs(b - a) <= tolerance.life_expectancy
            yield Change(quantity=f"{name}: {label}", before=a, after=b, within_tolerance=close)
    for position, request in enumerate(spec.annuities):
        when = max(request.year or year, year)
        a, b = (_value(request, each, when) for each in (before, after))
        close = abs(b - a) <= tolerance.annuity * abs(a)
        yield Change(
            quantity=f"annuities/{position} in {when}",
            before=a,
            after=b,
            within_tolerance=close,
        )
    first, second = _model(old), _model(new)
    yield Change(
        quantity="model",
        before=first,
        after=second,
        within_tolerance=first == second or tolerance.model_may_change,
    )


def _figures(outlook: Outlook, years: list[int]) -> dict[str, float]:
    if not isinstance(outlook, Mortality):
        series = views.factors(with_factors(outlook), [0.95]).items()
        outlook.steps((years[0], years[-1]))
        return {
            f"{name or 'value'} in {year}": band.at(year).central
            for name, band in series
            for year in years
        }
    youngest = outlook.fitted_ages[0]
    return {
        f"life expectancy at {age} in {year}": views.expectancy(
            outlook, [0.95], age, years=(year, year)
        ).central[0]
        for age in ([] if outlook.cause else sorted({youngest, max(youngest, 65)}))
        for year in years
    }


def _value(request: QuoteRequest, sources: Sources, year: int) -> float:
    return quote(
        request,
        sources.basis(year, request.basis == "period", request.fractional == "constant_force"),
    ).central


def _model(forecast: FinishedForecast) -> str:
    report = _REPORT.validate_json(forecast.artifact(DYNAMICS))
    if isinstance(report, SeparateReport):
        detail = ", ".join(str(each.order) for each in report.series.values())
    else:
        detail = f"{report.lags} lag(s)" + (
            f", rank {report.rank}" if isinstance(report, VecmReport) else ""
        )
    return f"{forecast.spec.model.type}, {report.type} {detail}"
