"""Cells as grids by age interval and year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from outlive.arrays import Floats, Ints
from outlive.data.grid import Grid, require_room
from outlive.data.reading import labels
from outlive.data.reading.options import ReadOptions
from outlive.data.reading.vocabulary import COUNTS
from outlive.errors import InvalidInputError, about
from outlive.records import Note

_PLACE = ["key", "start", "width", "first", "last"]
_SUMS_OVER_TIME = ("deaths", "exposures", "initial_exposures")


def to_grids(
    cells: pd.DataFrame,
    populations: Sequence[str],
    measures: Sequence[str],
    subjects: Sequence[str],
    options: ReadOptions,
) -> tuple[dict[str, dict[str, Grid]], list[Note]]:
    """By population and measure. Those two lists are by group; `subjects` names each source."""
    require_room(len(set(populations)), len(cells))
    pairs = [
        (p, m + suffix)
        for p, m in zip(populations, measures, strict=True)
        for suffix in ("", "_before_change")
    ]
    keys = list(dict.fromkeys(pairs))
    numbers = {key: number for number, key in enumerate(keys)}
    cells = cells.assign(
        key=np.array([numbers[pair] for pair in pairs])[2 * cells["group"] + cells["before"]]
    )
    notes: list[Note] = []
    cells = _without_repeats(cells, keys, subjects, notes)

    grids: dict[str, dict[str, Grid]] = {}
    size, unknown = 0, dict.fromkeys(COUNTS, 0.0)
    columns = {
        name: cells[name].to_numpy()
        for name in ("start", "width", "first", "last", "split", "value", "line")
    }
    for key, rows in cells.groupby("key").indices.items():
        population, measure = keys[int(str(key))]
        own = {name: column[rows] for name, column in columns.items()}
        with about(population):
            grid, unplaced = _grid(own, measure, options.unknown_age == "spread", notes)
        if grid:
            grids.setdefault(population, {})[measure] = grid
            require_room(0, size := size + grid.values.size)
        if measure in unknown:
            unknown[measure] += unplaced
    fate = (
        "shared among the known ages in proportion"
        if options.unknown_age == "spread"
        else "left out"
    )
    notes += [
        Note(
            code="unknown_age",
            detail=(
                f"{count:,.0f} {measure} of unknown age, in all populations together, were "
                f"{fate}; `unknown_age` changes that."
            ),
        )
        for measure, count in unknown.items()
        if count
    ]
    if not grids:
        raise InvalidInputError("No cell has a known age. Send figures by age.")
    return grids, notes


def _without_repeats(
    cells: pd.DataFrame, keys: list[tuple[str, str]], subjects: Sequence[str], notes: list[Note]
) -> pd.DataFrame:
    """Repeated cells are harmless if they agree, and refused if not."""
    if not cells.duplicated(_PLACE).any():
        return cells
    distinct = cells.drop_duplicates([*_PLACE, "value"])
    clashes = distinct[distinct.duplicated(_PLACE, keep=False)].sort_values(_PLACE, kind="stable")
    if len(clashes):
        first, second = clashes.head(2).to_dict("records")
        population, measure = keys[first["key"]]
        age = (
            ""
            if measure == "series"
            else f" at age {first['start']}"
            if first["start"] >= 0
            else " of unstated age"
        )
        raise InvalidInputError(
            f"{subjects[first['source']]} line {first['line']} and "
            f"{subjects[second['source']]} line "
            f"{second['line']} both give {population}{age} in {first['first']}, as "
            f"{first['value']:g} and "
            f"{second['value']:g}. Remove one, or name the column that tells them apart, as in "
            "`column=group:HEADER`."
        )
    detail = (
        f"{len(cells) - len(distinct)} cell(s) were given twice with the same value, and "
        "count once."
    )
    notes.append(Note(code="duplicates_dropped", detail=detail))
    return distinct


def _grid(
    cells: dict[str, Floats], measure: str, spread: bool, notes: list[Note]
) -> tuple[Grid | None, float]:
    """One measure of one population, and its count of unknown age."""
    start, width, value = cells["start"].astype(int), cells["width"].astype(float), cells["value"]
    periods, column = np.unique(
        cells["first"].astype(int) * 10_000 + cells["last"], return_inverse=True
    )

    def by_period(chosen: Floats) -> Floats:
        return np.bincount(column, np.nan_to_num(value) * chosen, len(periods)).astype(float)

    if (start == labels.OPEN_CLASS).any():  # it starts where each year's single ages end
        given, ends = (start >= 0) & ~np.isnan(value), np.full(len(periods), labels.TOTAL)
        np.maximum.at(
            ends, column[given], (start + np.nan_to_num(width, nan=1, posinf=0)).astype(int)[given]
        )
        start = np.where(start == labels.OPEN_CLASS, ends[column], start)
    unknown = by_period(1.0 * (start == labels.UNKNOWN)) * (measure in COUNTS)
    placed = start >= 0
    if not placed.any():
        return None, unknown.sum()

    codes = start[placed] * 1000 + np.nan_to_num(width[placed], nan=0, posinf=999).astype(int)
    intervals, row = np.unique(codes, return_inverse=True)
    widths = np.select(
        [intervals % 1000 == 0, intervals % 1000 == 999], [np.nan, np.inf], intervals % 1000
    )
    require_room(0, len(intervals) * len(periods))
    values, lines = np.full((2, len(intervals), len(periods)), np.nan)
    values[row, column[placed]], lines[row, column[placed]] = value[placed], cells["line"][placed]
    grid = Grid(
        intervals // 1000,
        widths,
        periods // 10_000,
        values,
        lines,
        unknown=unknown if spread else None,
    )
    if cells["split"].any() and (cells["first"] == cells["last"]).any():
        raise InvalidInputError(
            "years such as 2019/20 are mixed with calendar years. Write each as one calendar year."
        )
    if (periods // 10_000 != periods % 10_000).any():
        grid = _by_year(grid, periods % 10_000, bool(cells["split"].all()), measure, notes)
    return grid, unknown.sum()


def _by_year(grid: Grid, lasts: Ints, split: bool, measure: str, notes: list[Note]) -> Grid:
    """Periods of several years, as the yearly mean in each year that they cover."""
    firsts = grid.years
    # The UN's 1950-1955 is followed by 1955-1960, and runs from one mid-year to another.
    from_mid_year = len(firsts) > 1 and bool(
        (lasts[:-1] == firsts[1:]).all() and (lasts > firsts).all()
    )
    # So does a scheme's 2019/20, unless such pairs follow each other as 2018/19 and 2020/21 do.
    from_mid_year |= split and (len(firsts) == 1 or bool((np.diff(firsts) != 2).any()))
    lengths = lasts - firsts + (not from_mid_year)
    divisor = lengths if measure in _SUMS_OVER_TIME else np.ones(len(lengths))
    lone = len(firsts) == 1 and not from_mid_year
    if lone or (firsts[:-1] + lengths[:-1] > firsts[1:]).any():
        years, columns, starts = firsts + lengths // 2, np.arange(len(firsts)), None
        if (np.diff(years) <= 0).any():
            raise InvalidInputError(
                f"periods and single years overlap near {years[np.argmin(np.diff(years))]}. "
                "Keep one kind."
            )
        detail = (
            "Each period of several years stands for its middle year, which has its yearly mean. "
            "Periods that overlap are smoother than single years, which narrows a forecast's "
            "intervals."
        )
    else:
        columns = np.repeat(np.arange(len(firsts)), lengths)
        starts = firsts[columns]
        years = starts + np.arange(len(columns)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        detail = (
            "Each year of a "
            f"period{', which runs from mid-year to mid-year,' * from_mid_year} has the "
            "period's yearly mean. Forecasts allow for that."
        )
    notes.append(Note(code="periods_spread", detail=detail))
    return Grid(
        grid.ages,
        grid.widths,
        years,
        (grid.values / divisor)[:, columns],
        None if grid.lines is None else grid.lines[:, columns],
        unknown=None if grid.unknown is None else (grid.unknown / divisor)[columns],
        periods=starts,
        from_mid_year=from_mid_year,
    )
