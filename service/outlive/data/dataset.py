"""A dataset: named populations, assembled from an upload or merged with one."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.data.grid import Grid, Upload, common_ages, common_years, interval, require_room
from outlive.data.measures import check_values, standardised
from outlive.data.names import sex_of
from outlive.data.surface import Population, Series, Surface, extent
from outlive.errors import InvalidInputError, about
from outlive.records import Note, listing, spans


@dataclass(frozen=True)
class Dataset:
    populations: dict[str, Population]
    naming: tuple[str, ...] | None  # the columns behind the names, if a file gave them
    notes: list[Note]

    @property
    def digest(self) -> str:
        """The same for the same cells, however they were written."""
        digest = hashlib.sha256()
        for name, population in sorted(self.populations.items()):
            for measure, grid in sorted(_grids(population).items()):
                digest.update(repr((name, measure, grid.values.shape)).encode())
                for array in (grid.ages, grid.widths, grid.years, grid.values):
                    # There are many NaNs, and two zeros.
                    digest.update(np.where(np.isnan(array), np.nan, array + 0.0).astype("<f8").data)
        return digest.hexdigest()


def assemble(upload: Upload, base: Dataset | None = None) -> Dataset:
    """The upload as a dataset; or `base` with the upload's cells in place of its own."""
    populations = dict(base.populations) if base else {}
    noted: dict[Note, list[str]] = {}
    cells = sum(map(_size, populations.values()))
    for name, grids in upload.grids.items():
        stored = populations.get(name)
        with about(name):
            population, notes = _population(grids, stored, upload)
        if isinstance(population, Surface):
            population = replace(population, sex=sex_of(name))
        populations[name] = population
        cells += _size(population) - (_size(stored) if stored else 0)
        require_room(len(populations), cells)
        for note in notes:
            noted.setdefault(note, []).append(name)
    notes = [
        note if len(names) == len(upload.grids) else note.about(listing(names, 5))
        for note, names in noted.items()
    ]
    naming = base.naming if base and upload.naming is None else upload.naming
    return Dataset(dict(sorted(populations.items())), naming, upload.notes + notes)


def _grids(population: Population) -> dict[str, Grid]:
    if isinstance(population, Series):
        return {
            "series": Grid(np.array([0]), np.ones(1), population.years, population.values[None])
        }
    matrices = population.matrices()
    if "deaths" in matrices:
        del matrices["rates"]
    axes = population.ages, population.widths, population.years
    return {name: Grid(*axes, values) for name, values in matrices.items()}


def _size(population: Population) -> int:
    return sum(grid.values.size for grid in _grids(population).values())


def _population(
    given: dict[str, Grid], stored: Population | None, upload: Upload
) -> tuple[Population, list[Note]]:
    for measure, grid in given.items():
        check_values(measure, grid)
    earlier = _grids(stored) if stored else {}
    if len({measure == "series" for measure in [*given, *earlier]}) > 1:
        raise InvalidInputError("it cannot be both a series and rates by age. Use two names.")
    given = {
        m: _as_stored(grid, earlier.get(m)) if m != "rates" else grid for m, grid in given.items()
    }
    every = [grid.with_implied_widths() for grid in [*given.values(), *earlier.values()]]
    (ages, widths), years = common_ages(every), common_years(every)
    laid_out = {measure: grid.on(ages, years) for measure, grid in given.items()}
    matrices, notes = standardised(laid_out, widths, upload.mid_year)
    if earlier:
        matrices = _merged({m: grid.on(ages, years) for m, grid in earlier.items()}, matrices)
    if set(matrices) not in ({"series"}, {"rates"}, {"deaths", "exposures"}):
        raise InvalidInputError(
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
    if "series" in matrices:
        population: Population = Series(years, matrices["series"][0])
    else:
        if np.isnan(widths[-1]):
            widths[-1] = _last_width(ages, widths, matrices.get("exposures"), upload, notes)
        if "rates" in matrices:
            population = Surface(ages, widths, years, matrices["rates"])
        else:
            population = Surface.from_counts(
                ages, widths, years, matrices["deaths"], matrices["exposures"]
            )
        _require_death_rates(population)
    return population, notes + _gaps(population)


def _as_stored(patch: Grid, stored: Grid | None) -> Grid:
    """Ages 60, 70, 80 look like groups, but are the stored single ages if their counts are."""
    if stored is None or not np.isin(patch.ages, stored.ages).all():
        return patch
    rows = np.searchsorted(stored.ages, patch.ages)
    nearest = np.abs(stored.years[:, None] - patch.years).argmin(axis=0)
    ratio = np.nansum(patch.values) / (np.nansum(stored.values[np.ix_(rows, nearest)]) or np.inf)
    alike = 0.6 < ratio < 1.6 and not np.isinf(patch.widths[-1])
    return replace(patch, widths=stored.widths[rows]) if alike else patch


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
        raise InvalidInputError(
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


def _require_death_rates(surface: Surface) -> None:
    if not surface.known.any():
        raise InvalidInputError(
            "no cell has both deaths and an exposure above zero. Check that the ages agree."
        )
    young = surface.rates[surface.ages < 90]
    young = young[young > 0]
    if (young >= 1).sum() > 0.2 * len(young):
        cause = (
            "They may be per 1,000 or per 100,000: send rates per person."
            if surface.deaths is None
            else "Deaths and exposures look swapped, or in different units: check the parts."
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
