"""An insurer's own table from a CSV file or a workbook."""

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.data.reading import numerals, sheets, vocabulary
from outlive.data.reading.containers import Unpacker
from outlive.data.reading.files import File, read_files
from outlive.data.reading.options import ReadOptions
from outlive.data.reading.publishers import adapted
from outlive.data.reading.table import Table
from outlive.errors import InvalidInputError
from outlive.records import Note, listing, spans

_NO_YEAR = 1  # a dataset's reader needs one


def read(file: File, options: ReadOptions) -> tuple[Ints, Floats, int | None, list[Note]]:
    """Ages, q, and the year that they are for."""
    dated = options.model_copy(update={"year": options.year or _NO_YEAR})
    upload = read_files({"probabilities": [file]}, dated)
    grids = {name: each for name, each in upload.grids.items() if options.sex in (None, name)}
    if len(grids) != 1:
        raise InvalidInputError(
            f"The file has tables for: {listing(upload.grids)}. Choose one with `sex`."
        )
    (measures,) = grids.values()
    if (grid := measures.get("probabilities")) is None:
        raise InvalidInputError(
            "The file has no column of q. Say which it is, as in `column=probabilities:HEADER`."
        )
    if (options.year or len(grid.years) > 1) and options.year not in grid.years:
        raise InvalidInputError(
            f"The file has the years {spans(grid.years)}. Choose one with `year`."
        )
    every = Unpacker(options.encoding).sheets(file.content)
    for name, table in sheets.tables(every, file.name, "probabilities", dated).items():
        _require_what_is_asked(table, options)
        _require_ends(table, adapted(every[name]()).rows, grid.ages)
    column = int(np.argmax(grid.years == options.year))
    year = int(grid.years[column])
    return grid.ages, grid.values[:, column], None if year == _NO_YEAR else year, upload.notes


def _require_what_is_asked(table: Table, options: ReadOptions) -> None:
    """A dataset takes a lone column for what it is sent as, and lets `sex` overrule a title."""
    header = table.header
    titled = vocabulary.sex_in(header.title)
    labelled = "sex" in table.keys or any("sex" in each.labels for each in table.columns)
    if titled and not labelled and options.sex not in (None, titled):
        raise InvalidInputError(
            f"By its title this table is {titled}, not {options.sex}. Send the right file, or "
            "leave out `sex`."
        )
    for column in table.columns:
        name = header.names[column.position]
        known = column.labels or header.across or any(vocabulary.describe(name))
        if not (known or vocabulary.plain(name) in options.roles):
            raise InvalidInputError(
                f"The header '{name[:40]}' does not name probabilities of death. If the column "
                f"holds them, say so with `column=probabilities:{name[:40]}`."
            )


def _require_ends(table: Table, rows: list[list[str]], ages: Ints) -> None:
    """A row with no number may have been passed over as a remark, which would shorten the table."""
    if (at := table.keys.get("age")) is None or not len(ages):
        return
    beyond = {str(ages[0] - 1), str(ages[-1] + 1)}
    for row in rows:
        if at < len(row) and row[at] in beyond:
            cells = [row[each.position] for each in table.columns if each.position < len(row)]
            if not any(map(numerals.is_value, cells)):
                raise InvalidInputError(
                    f"q at age {row[at]} is not a number. Correct it, or remove the row."
                )
