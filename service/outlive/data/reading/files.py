"""Uploaded files as grids, by population and measure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from outlive.data.grid import Grid, Upload, require_room
from outlive.data.reading.cells import read_cells
from outlive.data.reading.naming import Naming, choose_naming, names
from outlive.data.reading.options import Part, ReadOptions
from outlive.errors import InvalidInputError, about
from outlive.records import Note


def read_files(
    files: Mapping[Part, bytes], options: ReadOptions | None = None, earlier: Naming | None = None
) -> Upload:
    """`earlier` is the naming of the dataset's last version, if it has one."""
    options = options or ReadOptions()
    frames, notes, places = [], [], {}
    for part, content in files.items():
        with about(part):
            cells, places[part], file_notes = read_cells(part, content, options)
        frames.append(cells)
        notes += [note.about(part) for note in file_notes]
    if len(named := set(places.values()) - {None}) > 1:
        detail = f"The files' titles name different places: {', '.join(sorted(map(str, named)))}."
        raise InvalidInputError(f"{detail} Send files for the same population.")

    cells = pd.concat(frames, ignore_index=True)
    naming = choose_naming(cells, earlier)
    cells["name"] = names(cells, naming)
    if "series" in files:
        _require_one_age(cells)
    cells = _without_repeats(
        cells.reindex(columns=[*_CELL, "width", "value", "part", "line"]), notes
    )

    require_room(cells["name"].nunique(), 0)
    grids: dict[str, dict[str, Grid]] = {}
    size = 0
    for (name, measure), group in cells.groupby(["name", "measure"], sort=False):
        with about(str(name)):
            grid = grids.setdefault(str(name), {})[str(measure)] = _grid(group)
        require_room(len(grids), size := size + grid.values.size)
    mid_year = options.population_date == "mid_year" or (
        options.population_date is None and "population" not in files
    )
    return Upload(grids, naming, notes, open_age=options.open_age, mid_year=mid_year)


_CELL = ["name", "measure", "age", "year"]


def _require_one_age(cells: pd.DataFrame) -> None:
    series = cells["part"] == "series"
    if "age" in cells:
        if cells.loc[series, "age"].nunique() > 1:
            raise InvalidInputError(
                "series: this file has several ages, and a series has one value a year. Keep one "
                "age, or send the file as `table`, `deaths` or `rates`."
            )
        cells.loc[series, ["age", "width"]] = np.nan


def _without_repeats(cells: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Repeated cells are harmless if they agree, and refused if not."""
    cells["age"] = cells["age"].fillna(0)
    distinct = cells.drop_duplicates([*_CELL, "width", "value"])
    clashes = distinct[distinct.duplicated(_CELL, keep=False)]
    if len(clashes):
        first, second = next(iter(clashes.groupby(_CELL, sort=False)))[1].head(2).to_dict("records")
        age = "" if first["part"] == "series" else f" at age {first['age']:g}"
        raise InvalidInputError(
            f"{first['part']} line {first['line']} and {second['part']} line {second['line']} both "
            f"give {first['name']}{age} in {first['year']}, as {first['value']:g} and "
            f"{second['value']:g}. Remove one, or add a column of text that tells them apart."
        )
    if repeats := len(cells) - len(distinct):
        detail = f"{repeats} cell(s) were given twice with the same value, and count once."
        notes.append(Note(code="duplicates_dropped", detail=detail))
    return distinct


def _grid(cells: pd.DataFrame) -> Grid:
    ages, rows = np.unique(cells["age"].to_numpy(int), return_inverse=True)
    years, columns = np.unique(cells["year"].to_numpy(int), return_inverse=True)
    stated = cells.groupby("age")["width"]
    if (mixed := stated.nunique(dropna=False) > 1).any():
        raise InvalidInputError(
            f"the interval that starts at age {mixed.idxmax():g} is not the same in every year. "
            "Use one grouping of ages throughout."
        )
    values, lines = np.full((2, len(ages), len(years)), np.nan)
    values[rows, columns], lines[rows, columns] = cells["value"], cells["line"]
    return Grid(ages, stated.first().to_numpy(float), years, values, lines)
