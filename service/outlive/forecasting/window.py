"""The ages and years to fit: those asked for, or the span that can be fitted well."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.data.surface import Population, Surface, extent, within
from outlive.errors import InvalidInputError
from outlive.models import AnyModel
from outlive.models.base import OLDEST_AGE
from outlive.records import Note, listing

Range = tuple[int, int]

_EARLIEST_YEAR = 1950  # wars and infections drove mortality before
_OPEN_AGE_MATTERS = 95  # an open group that starts younger holds many of the deaths
_ENOUGH_YEARS = 10
_ENOUGH_AGES = 5
_AGES_OF_GRACE = 15
_ENOUGH_DEATHS_A_YEAR = 5
_ENOUGH_EXPOSURE = 50


@dataclass(frozen=True)
class Plan:
    """What is to be fitted."""

    model: AnyModel
    observed: dict[str, Population]  # in the chosen ages and years
    fitted: dict[str, Population]  # the same, with the excluded years blank

    @property
    def surfaces(self) -> dict[str, Surface]:
        return {name: each for name, each in self.fitted.items() if isinstance(each, Surface)}


def choose_years(
    asked: Range | None, populations: Mapping[str, Population], most: int | None = None
) -> Range:
    available = {}
    for name, population in populations.items():
        years = population.years[population.informative_years]
        if not len(years):
            raise InvalidInputError(f"{name} has no year with a death or a value. Check its data.")
        available[name] = extent(years)
    first, last = _shared(available, "years")
    if asked is not None:
        if asked[0] < first or asked[1] > last:
            raise InvalidInputError(
                f"Years {asked[0]}-{asked[1]} go beyond the data: {_described(available)}. "
                f"Choose years within [{first}, {last}].",
                "/years",
            )
        return asked
    has_rates = any(isinstance(each, Surface) for each in populations.values())
    if has_rates and last >= _EARLIEST_YEAR + _ENOUGH_YEARS:
        first = max(first, _EARLIEST_YEAR)
    return max(first, last + 1 - most) if most else first, last


def choose_ages(
    asked: Range | None, surfaces: Mapping[str, Surface], years: Range, model: AnyModel
) -> tuple[Range, list[Note]]:
    """First ages of the first and last intervals. Few models take an open one."""
    if model.takes_every_age:
        if asked:
            for name, surface in surfaces.items():
                _require_ages(name, surface, surface, (asked[0], min(asked[1], surface.ages[-1])))
        first, last = zip(*(extent(each.ages) for each in surfaces.values()), strict=True)
        return asked or (max(first), max(last)), []
    closed = {name: _closed(name, surface, years) for name, surface in surfaces.items()}
    notes: list[Note] = []
    if asked is None:
        ages, notes = _default_ages(surfaces, closed)
        starts = next(iter(closed.values())).ages
        chosen = starts[within(starts, ages)]
        suited = chosen[within(chosen, model.suitable_ages)]
        if _ENOUGH_AGES <= len(suited) < len(chosen):
            ages = extent(suited)
    else:
        for name, surface in surfaces.items():
            _require_ages(name, surface, closed[name], asked)
        ages = asked[0], min(asked[1], max(int(each.ages[-1]) for each in closed.values()))
    for name, surface in surfaces.items():
        _require_data_at_the_ends(name, closed[name].select(ages, years))
        start = surface.ages[-1]
        reached = start <= asked[1] if asked else start < _OPEN_AGE_MATTERS
        if surface.open_age and reached:
            detail = (
                f"{name}: the open group {start}+ is not a single age, so it is not fitted. Rates "
                "from that age on come from the old-age closure."
            )
            notes.append(Note(code="open_age_left_out", detail=detail))
    if ages[0] < model.suitable_ages[0] - _AGES_OF_GRACE:
        detail = (
            f"{model.title} is made for ages from {model.suitable_ages[0]}, and this fit starts at "
            f"{ages[0]}. The younger ages will distort it; fit older ones, or use lee_carter."
        )
        notes.append(Note(code="unsuited_ages", detail=detail))
    return ages, notes


def _default_ages(
    surfaces: Mapping[str, Surface], closed: Mapping[str, Surface]
) -> tuple[Range, list[Note]]:
    own = {name: _well_observed(each) for name, each in closed.items()}
    oldest = max(last for _, last in own.values())
    # Data that run on into an open group need not hold back the others.
    allowed = {
        name: (first, oldest if surfaces[name].open_age and last == closed[name].ages[-1] else last)
        for name, (first, last) in own.items()
    }
    first, last = _shared(allowed, "ages")
    cut = {name: each for name, each in own.items() if each[0] < first or each[1] > last + 4}
    detail = (
        f"Only ages {first}-{last} suit every population, though {_described(cut)}. "
        "Forecast apart, each would use all of its own."
    )
    return (first, last), [Note(code="ages_narrowed", detail=detail)] if cut else []


def _require_data_at_the_ends(name: str, surface: Surface) -> None:
    """An empty age can be bridged from both sides, but not from one; except past 100."""
    known = np.flatnonzero(surface.known.any(axis=1))
    if not len(known):
        raise InvalidInputError(f"{name} has no data at the chosen ages and years.", "/ages")
    first, last = extent(surface.ages[known])
    if first > surface.ages[0] or (last < min(surface.ages[-1], 100)):
        raise InvalidInputError(
            f"{name} has data only at ages {first}-{last} in these years. Choose ages within "
            f"[{first}, {last}]; older ones then come from the old-age closure.",
            "/ages",
        )


def windowed(
    population: Population, ages: Range | None, years: Range, every_age: bool
) -> Population:
    """The part of a population that is fitted."""
    if not isinstance(population, Surface):
        return population.select(years)
    first, last = ages or (0, LAST_AGE)
    if not every_age:
        last = min(last, population.ages[population.ages + population.widths <= LAST_AGE + 1][-1])
    return population.select((first, last), years)


def _closed(name: str, surface: Surface, years: Range) -> Surface:
    closed = surface.ages[surface.ages + surface.widths <= LAST_AGE + 1]
    if not len(closed):
        raise InvalidInputError(
            f"{name} has no closed age interval below {LAST_AGE}, so there is no age pattern to "
            "fit. Upload rates by age, or upload this one rate as a `series`."
        )
    return surface.select(extent(closed), years)


def _require_ages(name: str, surface: Surface, closed: Surface, asked: Range) -> None:
    first, last = extent(closed.ages)
    if asked[0] < first or asked[1] >= surface.ages[-1] + surface.widths[-1]:
        raise InvalidInputError(
            f"Ages {asked[0]}-{asked[1]} go beyond those of {name}. "
            f"Choose ages within [{first}, {last}].",
            "/ages",
        )
    if not within(closed.ages, asked).any():
        raise InvalidInputError(
            f"No closed interval of {name} starts at ages {asked[0]}-{asked[1]}. They start at "
            f"{listing(map(str, closed.ages), 25)}.",
            "/ages",
        )


def _well_observed(surface: Surface) -> Range:
    """From the first age that is usually known to the last that usually has enough deaths."""
    deaths = surface.counts()[0][:, surface.informative_years]
    usual = surface.known.sum(axis=1) >= 0.5 * deaths.shape[1]
    young_enough = surface.ages <= max(OLDEST_AGE, surface.ages[0])
    typical = np.median(deaths, axis=1) if deaths.size else np.zeros(len(deaths))
    # A small book may have no age with enough deaths; its best ages must then do.
    enough = typical >= min(_ENOUGH_DEATHS_A_YEAR, typical.max() / 4)
    if surface.cause:  # it may well be rare at old ages, which its total still needs
        enough = surface.counts()[1].mean(axis=1) >= _ENOUGH_EXPOSURE * (surface.deaths is not None)
    usable = surface.ages[usual & young_enough & enough]
    if not len(usable):
        return extent(surface.ages)
    return int(surface.ages[usual][0]), int(usable[-1])


def _shared(ranges: Mapping[str, Range], what: str) -> Range:
    first, last = max(low for low, _ in ranges.values()), min(high for _, high in ranges.values())
    if first > last:
        raise InvalidInputError(
            f"The populations have no {what} in common: {_described(ranges)}. "
            "Forecast them separately.",
            "/populations",
        )
    return first, last


def _described(ranges: Mapping[str, Range]) -> str:
    return listing(f"{name} has {first}-{last}" for name, (first, last) in ranges.items())
