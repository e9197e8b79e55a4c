"""An insurer's own table of mortality, and how one is read from a file."""

from typing import Annotated

import numpy as np
from pydantic import Field

from outlive.arrays import Floats, Ints
from outlive.data.reading.files import File, read_files
from outlive.data.reading.options import ReadOptions
from outlive.errors import InvalidInputError
from outlive.forecasting.settings import Age, Year
from outlive.pricing import xtbml
from outlive.records import Note, Options, listing, spans


class Table(Options):
    """Probabilities of death at single ages."""

    first_age: Age = 0
    q: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(min_length=1, max_length=151)
    year: Year | None = None
    """The year that they are for, from which a forecast's improvements carry them forward."""


def read_table(file: File, options: ReadOptions) -> tuple[Table, list[Note]]:
    """From XTbML, or from anything that `probabilities` of a dataset may be."""
    notes: list[Note] = []
    if b"<XTbML" in file.content[:2000].replace(b"\0", b""):
        ages, q = xtbml.read(file.content)
    else:
        ages, q, notes = _from_sheet(file, options)
    if (
        not len(q)
        or (np.diff(ages) != 1).any()
        or np.isnan(q).any()
        or not 0 <= ages[0] <= ages[-1] <= 130
    ):
        raise InvalidInputError(
            "A table needs a q at every single age in its range. Fill its gaps."
        )
    if (odd := (q < 0) | (q > 1)).any():
        raise InvalidInputError(
            f"q is {q[odd][0]:g} at age {ages[odd][0]}, which is no probability. Correct it, "
            "or give a `scale`."
        )
    if q[-1] < 1:
        detail = (
            f"q is {q[-1]:g} at the last age, {ages[-1]}. The table is closed with q = 1 at "
            "the next."
        )
        q, notes = np.append(q, 1), [*notes, Note(code="table_closed", detail=detail)]
    return Table(first_age=int(ages[0]), q=q.tolist(), year=options.year), notes


def _from_sheet(file: File, options: ReadOptions) -> tuple[Ints, Floats, list[Note]]:
    upload = read_files(
        {"probabilities": [file]}, options.model_copy(update={"year": options.year or 1})
    )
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
    if len(grid.years) > 1 and options.year not in grid.years:
        raise InvalidInputError(
            f"The file has the years {spans(grid.years)}. Choose one with `year`."
        )
    column = int(np.argmax(grid.years == options.year))
    return grid.ages, grid.values[:, column], upload.notes
