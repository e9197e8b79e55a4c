"""How far one run of a schedule is from another."""

from collections.abc import Iterator

from pydantic import TypeAdapter

from outlive.errors import InvalidInputError
from outlive.forecasting.headlines import headline_bands
from outlive.forecasting.mortality import Mortality, Outlook
from outlive.jobs.finished import FinishedForecast
from outlive.jobs.forecasts import DYNAMICS
from outlive.jobs.pricing_sources import Sources
from outlive.jobs.schedule_spec import ScheduleSpec
from outlive.pricing.quotes import quote
from outlive.store.schedules import Change
from outlive.timeseries.reports import DynamicsReport, SeparateReport, VarReport, VecmReport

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
        a, b = (
            quote(request, each.basis(when, **request.conventions)).central
            for each in (before, after)
        )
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
    if isinstance(outlook, Mortality) and outlook.cause:
        return {}
    outlook.steps((years[0], years[-1]))  # refuses a year that it does not reach
    return {
        f"{quantity if age is None else f'life expectancy at {age}'} in {year}": band.central
        for (quantity, age, year), band in headline_bands(outlook, [0.95], years).items()
    }


def _model(forecast: FinishedForecast) -> str:
    report = _REPORT.validate_json(forecast.artifact(DYNAMICS))
    if isinstance(report, SeparateReport):
        detail = ", ".join(str(each.order) for each in report.series.values())
    elif isinstance(report, VarReport | VecmReport):
        rank = f", rank {report.rank}" if isinstance(report, VecmReport) else ""
        detail = f"{report.lags} lag(s){rank}"
    else:
        detail = ""  # the others have no order to choose
    return f"{forecast.spec.model.type}, {report.type} {detail}".strip()
