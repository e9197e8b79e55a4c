"""One population, from the measures that were uploaded for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from outlive.arrays import Bools, Floats, Ints
from outlive.data.alignment import aligned
from outlive.data.grid import Grid, Upload, common_ages, common_years, interval
from outlive.data.measures import check_values, from_grids
from outlive.data.surface import Population, Series, Surface, extent
from outlive.errors import InvalidInputError
from outlive.records import Note, spans


class NoRatesError(InvalidInputError):
    """What there is of this population gives no rate, though nothing in it is wrong."""


def grids_of(population: Population) -> dict[str, Grid]:
    """What the population is made from."""
    if isinstance(population, Series):
        return {
            "series": Grid(np.array([0]), np.ones(1), population.years, population.values[None])
        }
    matrices = population.matrices()
    if "deaths" in matrices:
        del matrices["rates"]
    axes = population.ages, population.widths, population.years
    return {name: Grid(*axes, values) for name, values in matrices.items()}


def build(
    given: dict[str, Grid], stored: Population | None, upload: Upload
) -> tuple[Population, list[Note]]:
    """From uploaded grids by measure, merged into the stored population if there is one."""
    for measure, grid in given.items():
        check_values(measure, grid)
    earlier = grids_of(stored) if stored else {}
    if len({measure == "series" for measure in [*given, *earlier]}) > 1:
        raise InvalidInputError("it cannot be both a series and rates by age. Use two names.")
    if upload.initial:
        given = {
            m.replace("exposures", "initial_exposures", m == "exposures"): g
            for m, g in given.items()
        }
    given = {m: _as_stored(grid, earlier, m).with_implied_widths() for m, grid in given.items()}
    summable = not {"rates", "probabilities", "survivors", "series"} & set(given)
    given, notes = aligned(given, upload.groups if summable else None)
    every = [*given.values(), *earlier.values()]
    (ages, widths), years = common_ages(every), common_years(every)
    matrices, repeats, more = from_grids(given, ages, widths, years, upload.mid_year)
    notes += more
    sent = np.any([~np.isnan(values) for values in matrices.values()], axis=0)
    if earlier:
        if repeats is not None or (stored and stored.repeats is not None):
            raise InvalidInputError("data by period cannot be patched. Send all of it with PUT.")
        matrices = _merged({m: grid.on(ages, years) for m, grid in earlier.items()}, matrices)
    if set(matrices) not in ({"series"}, {"rates"}, {"deaths", "exposures"}):
        raise NoRatesError(
            f"there are {' and '.join(matrices)}, which give no death rates. Send deaths with "
            "exposures or population, or send rates."
        )

    kept, dropped = _years_with_all(matrices, years)
    if len(dropped):
        if stored:
            raise InvalidInputError(
                f"{spans(dropped)} would have deaths or exposures but not both. Send both."
            )
        detail = f"{spans(dropped)} have deaths or exposures but not both, and are left out."
        notes.append(Note(code="years_dropped", detail=detail))
    years, matrices = years[kept], {m: values[:, kept] for m, values in matrices.items()}
    repeats = None if repeats is None else repeats[kept]
    if "series" in matrices:
        series = Series(years, matrices["series"][0], repeats)
        return series, notes + _gaps(series)
    if np.isnan(widths[-1]):
        widths[-1] = _last_width(ages, widths, matrices.get("exposures"), upload, notes)
    if "rates" in matrices:
        surface = Surface(ages, widths, years, matrices["rates"])
    else:
        surface = Surface.from_counts(
            ages, widths, years, matrices["deaths"], matrices["exposures"]
        )
    surface = replace(surface, repeats=repeats)
    _require_death_rates(surface, sent[:, kept])
    if upload.groups and not summable:
        surface = regrouped(surface, upload.groups)
    return surface, notes + _gaps(surface)


def regrouped(surface: Surface, groups: Sequence[int]) -> Surface:
    """Summed into groups that start at these ages."""
    grids, _ = aligned(grids_of(surface), groups)
    deaths, exposures = grids["deaths"], grids["exposures"]
    summed = Surface.from_counts(
        deaths.ages, deaths.widths, deaths.years, deaths.values, exposures.values
    )
    return replace(summed, sex=surface.sex, cause=surface.cause, repeats=surface.repeats)


def _as_stored(patch: Grid, earlier: dict[str, Grid], measure: str) -> Grid:
    """Ages 60, 70, 80 look like groups, but are the stored single ages if their counts are."""
    stored = earlier.get(measure) or next(iter(earlier.values()), None)
    if stored is None or not np.isin(patch.ages, stored.ages).all():
        return patch
    rows = np.searchsorted(stored.ages, patch.ages)
    nearest = np.abs(stored.years[:, None] - patch.years).argmin(axis=0)
    ratio = np.nansum(patch.values) / (np.nansum(stored.values[np.ix_(rows, nearest)]) or np.inf)
    alike = measure in earlier and measure != "rates" and 0.6 < ratio < 1.6
    unsaid = np.isnan(patch.with_implied_widths().widths)
    adopted = unsaid | (alike and not np.isinf(patch.widths[-1]))
    return replace(patch, widths=np.where(adopted, stored.widths[rows], patch.widths))


def _merged(stored: dict[str, Floats], new: dict[str, Floats]) -> dict[str, Floats]:
    if not set(new) <= set(stored):
        raise InvalidInputError(
            f"it holds {' and '.join(stored)}, and the patch gives {' and '.join(new)}. Send the "
            "same measures, or replace the dataset with PUT."
        )
    return stored | {m: np.where(np.isnan(cells), stored[m], cells) for m, cells in new.items()}


def _years_with_all(matrices: dict[str, Floats], years: Ints) -> tuple[slice, Ints]:
    """From the first to the last year that has every measure; and the years with data beyond."""
    present = np.array([~np.isnan(values).all(axis=0) for values in matrices.values()])
    complete = np.flatnonzero(present.all(axis=0))
    if not len(complete):
        have = (
            f"{measure} in {spans(years[row]) or 'no year'}"
            for measure, row in zip(matrices, present, strict=True)
        )
        raise NoRatesError(
            f"no year is complete: there are {' and '.join(have)}. Send values for the same years."
        )
    kept = slice(complete[0], complete[-1] + 1)
    return kept, np.setdiff1d(years[present.any(axis=0)], years[kept])


def _last_width(
    ages: Ints, widths: Floats, exposures: Floats | None, upload: Upload, notes: list[Note]
) -> float:
    """For a last age that does not say where it ends."""
    closed = float(widths[-2]) if len(ages) > 1 else 1.0
    # Among the old each age has fewer lives than the one before, unless it takes in all later ones.
    crowded = (
        exposures is not None
        and len(ages) > 1
        and ages[-1] >= 65
        and np.nansum(exposures[-1]) > 1.2 * np.nansum(exposures[-2])
    )
    if upload.open_age is not None:
        if crowded and not upload.open_age:
            detail = (
                f"Age {ages[-1]} has the exposure of an open group. If it is one, set open_age."
            )
            notes.append(Note(code="last_age_looks_open", detail=detail))
        return np.inf if upload.open_age else closed
    width = np.inf if crowded or closed > 1 else closed
    detail = f"The last age was read as {interval(ages[-1], width)}; `open_age` changes that."
    notes.append(Note(code="last_age_assumed", detail=detail))
    return width


def _require_death_rates(surface: Surface, sent: Bools) -> None:
    """Only the cells that were sent are judged, or the stored ones would hide a bad patch."""
    if not surface.known.any():
        raise NoRatesError(
            "no cell has both deaths and an exposure above zero. Check that the ages agree."
        )
    young = surface.rates[sent & (surface.ages < 90)[:, None]]
    young = young[young > 0]
    if (young >= 1).sum() > 0.2 * len(young):
        cause = (
            "They may be per 1,000 or per 100,000: say which with `scale`."
            if surface.deaths is None
            else "Deaths and exposures look swapped: check the parts, and their `scale`."
        )
        raise InvalidInputError(
            f"{np.mean(young >= 1):.0%} of the death rates below age 90 are 1 or more. {cause}"
        )


def _gaps(population: Population) -> list[Note]:
    if isinstance(population, Series):
        if population.informative_years.all():
            return []
        detail = f"{spans(population.years[~population.informative_years])} have no value."
        return [Note(code="empty_cells", detail=detail)]
    if population.known.all():
        return []
    first, last = extent(population.ages[~population.known.all(axis=1)])
    detail = (
        f"{(~population.known).sum()} cell(s) between ages {first} and {last} are empty or have "
        "no exposure. They have no rate, and no weight in a fit."
    )
    return [Note(code="empty_cells", detail=detail)]
