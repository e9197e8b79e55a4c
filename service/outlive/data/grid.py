"""One measure by age and year as it was uploaded, and how several are laid on common axes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.errors import InvalidInputError
from outlive.records import Note, Record

MOST_POPULATIONS = 2000
MOST_YEARS = 500
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Grid:
    """Ages and years ascend, but may have gaps, and intervals may overlap. A series has the one age
    0."""

    ages: Ints
    widths: Floats  # infinite if open, NaN if not stated
    years: Ints
    values: Floats  # [age, year]
    lines: Floats | None = None  # where each value is in its file
    unknown: Floats | None = None  # by year, a count of unknown age to share among the ages
    periods: Ints | None = None  # by year, the first year of the period that it is the mean of
    from_mid_year: bool = False  # whether those periods run from one mid-year to another

    def place(self, row: int, column: int) -> str:
        line = "" if self.lines is None else f" (line {self.lines[row, column]:.0f})"
        return f"at age {self.ages[row]} in {self.years[column]}{line}"

    def on(self, ages: Ints, years: Ints) -> Floats:
        """The values on wider axes, with NaN in the new cells."""
        values = np.full((len(ages), len(years)), np.nan)
        rows, columns = np.searchsorted(ages, self.ages), np.searchsorted(years, self.years)
        values[np.ix_(rows, columns)] = self.values
        return values

    def with_implied_widths(self) -> "Grid":
        """Widths for bare ages: 0, 1, 5, 10 are groups, but 36, 38, 39 are single ages and a gap.

        The last width stays unstated, as do those of one or two scattered ages.
        """
        ages, rows = np.unique(self.ages, return_inverse=True)
        if len(ages) < 3:
            return self
        gaps = np.diff(ages)
        round_ages = (ages % 5 == 0) | (ages == 1)
        no_singles_later = np.cumsum((gaps == 1)[::-1])[::-1] == 0
        grouped = (gaps == gaps[0]).all() | (round_ages[:-1] & round_ages[1:] & no_singles_later)
        implied = np.append(np.where(grouped, gaps, 1), np.nan)[rows]
        return replace(self, widths=np.where(np.isnan(self.widths), implied, self.widths))


class Reading(Record):
    """How one table was read."""

    part: str
    file: str
    sheet: str
    first_line: int
    """Of the data."""
    columns: dict[str, str]
    """By header, what the column was taken to hold."""


@dataclass(frozen=True)
class Upload:
    """What was read, by population and then by measure."""

    grids: dict[str, dict[str, Grid]]
    naming: tuple[str, ...] | None = None  # the columns behind the names, if a file gave them
    notes: list[Note] = field(default_factory=list)
    open_age: bool | None = None  # for a last age that does not say
    mid_year: bool = False  # when populations were counted, if not on 1 January
    initial: bool = False  # whether exposures are lives at the start of the year
    groups: list[int] | None = None  # the starts of the age groups to sum into
    causes: dict[str, str | None] = field(default_factory=dict)  # by population; None is all
    readings: list[Reading] = field(default_factory=list)


def common_ages(grids: Iterable[Grid]) -> tuple[Ints, Floats]:
    """Adjoining intervals that hold every grid's. The last width may remain unstated."""
    widths: dict[int, float] = {}
    for grid in grids:
        for start, width in zip(grid.ages.tolist(), grid.widths.tolist(), strict=True):
            known = widths.setdefault(start, width)
            if np.isnan(known):
                widths[start] = width
            elif not np.isnan(width) and width != known:
                raise _regrouped(start, known, start, width)
    starts = sorted(widths)
    for start, following in pairwise(starts):
        if np.isnan(widths[start]):
            widths[start] = 1
        if start + widths[start] > following:
            raise _regrouped(start, widths[start], following, widths[following])
        step = int(widths[start])
        for empty in range(start + step, following, step):
            widths[empty] = min(step, following - empty)
    starts = sorted(widths)
    return np.array(starts), np.array([widths[start] for start in starts], float)


def common_years(grids: Sequence[Grid]) -> Ints:
    first, last = min(grid.years[0] for grid in grids), max(grid.years[-1] for grid in grids)
    if last - first >= MOST_YEARS:
        raise InvalidInputError(
            f"the years run from {first} to {last}, and the limit is a span of {MOST_YEARS}. "
            "Look for a mistyped year."
        )
    return np.arange(first, last + 1)


def require_room(populations: int, cells: int) -> None:
    for count, limit, what in (
        (populations, MOST_POPULATIONS, "populations"),
        (cells, MOST_CELLS, "cells"),
    ):
        if count > limit:
            raise InvalidInputError(
                f"A dataset may have {limit:,} {what}, and this one has {count:,} or more. "
                "Split it into several datasets."
            )


def interval(start: int, width: float) -> str:
    if np.isinf(width):
        return f"{start}+"
    return f"{start}-{start + width - 1:g}" if width > 1 else str(start)


def _regrouped(start: int, width: float, other: int, other_width: float) -> InvalidInputError:
    return InvalidInputError(
        f"the ages {interval(start, width)} and {interval(other, other_width)} overlap. Group "
        "ages in the same way in every file, and in a PATCH as in the stored version."
    )
