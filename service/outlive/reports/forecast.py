"""A forecast's page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from outlive.forecasting.headlines import Headline
from outlive.forecasting.settings import ForecastSettings
from outlive.records import listing
from outlive.reports import fit, outlook
from outlive.reports.answer import answer, quantity
from outlive.reports.dynamics import dynamics_section
from outlive.reports.outlook import Subject
from outlive.reports.page import Block, Chart, Page, Run, Section, Table
from outlive.reports.wording import interval, label, percent
from outlive.timeseries.reports import DynamicsReport

_MOST_IN_FULL = 2  # populations; each takes a second or two


def forecast_page(
    run: Run,
    settings: ForecastSettings,
    headlines: Mapping[str, Sequence[Headline]],
    dynamics: DynamicsReport,
    load: Callable[[str], Subject],
) -> Page:
    """For the populations in `headlines`. Only the first few are loaded and shown in full."""
    names = list(headlines)
    subjects = [load(name) for name in names[:_MOST_IN_FULL]]
    opening = [block for each in subjects for block in answer(each, headlines[each.name])]
    opening += [_method(settings), *_others(names[_MOST_IN_FULL:], headlines)]
    body = [
        _numbered(section, position)
        for part in (outlook.sections, fit.sections)
        for position, each in enumerate(subjects, 1)
        for section in part(each)
    ]
    body += [_sources(subjects, headlines), dynamics_section(dynamics)]
    return Page.of(f"Forecast for {listing(map(label, names), 3)}", run, opening, body)


def _method(settings: ForecastSettings) -> str:
    assert settings.years
    ages = " at ages {} to {}".format(*settings.ages) if settings.ages else ""
    spread = (
        f"Intervals come from {settings.paths:,} simulated paths, and the central figure is the "
        "path with no shocks."
        if settings.uncertainty
        else "No uncertainty was asked for, so there are no intervals."
    )
    first, last = settings.years
    return f"The model is “{settings.model.title}”, fitted to {first} to {last}{ages}. {spread}"


def _others(names: list[str], headlines: Mapping[str, Sequence[Headline]]) -> Iterator[Block]:
    if not names:
        return
    yield (
        f"This page shows {_MOST_IN_FULL} of the {len(headlines)} populations in full. For "
        "another, ask for the report with ?population= and its name."
    )
    last = {name: headlines[name][-1] for name in names}
    yield Table(
        "The other populations",
        ["Population", "Figure", "Central", "Interval"],
        [[name, quantity(each), each.central, interval(each)] for name, each in last.items()],
    )


def _numbered(section: Section, position: int) -> Section:
    """The charts of a later population have its position after their names."""
    blocks = [
        replace(each, name=f"{each.name}-{position}")
        if isinstance(each, Chart) and position > 1
        else each
        for each in section.blocks
    ]
    return replace(section, blocks=blocks)


def _sources(subjects: list[Subject], headlines: Mapping[str, Sequence[Headline]]) -> Section:
    last = {each.name: headlines[each.name][-1] for each in subjects}
    meanings = {
        "process": "Future shocks",
        "parameter": "Error in the dynamics' estimates",
        "bootstrap": "Error in the model's estimates",
        "age_residuals": "Each age's own departures",
    }
    tables = [
        Table(
            f"{name}: {quantity(headline)}",
            ["Source", "Width of the interval, if alone", "Share of the variance"],
            [
                [meanings[source], each.width, percent(each.share, ".0f")]
                for source, each in headline.sources.items()
            ],
        )
        for name, headline in last.items()
        if headline.sources
    ]
    return Section("Where the uncertainty comes from", tables)
