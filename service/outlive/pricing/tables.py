"""An insurer's own table of mortality, and how one is read from a file."""

from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError

from outlive.data.reading.files import File
from outlive.data.reading.options import ReadOptions
from outlive.errors import InvalidInputError
from outlive.forecasting.settings import Age, Year
from outlive.pricing import table_files, xtbml
from outlive.records import Note, Options, listing

# A table that ends below both leaves too many alive to be closed.
_CLOSING_AGE, _CLOSING_Q = 100, 0.3
_SHEET_OPTIONS = {"column", "sheet", "decimal", "scale", "encoding", "year", "sex"}


class Table(Options):
    """Probabilities of death at single ages."""

    first_age: Age = 0
    q: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(min_length=1, max_length=151)
    year: Year | None = None
    """The year that they are for, from which a forecast's improvements carry them forward."""


def read_table(file: File, options: ReadOptions) -> tuple[Table, list[Note]]:
    """From XTbML, or from anything that `probabilities` of a dataset may be."""
    notes: list[Note] = []
    is_xml = b"<XTbML" in file.content[:2000].replace(b"\0", b"")
    usable = {"year"} if is_xml else _SHEET_OPTIONS
    if idle := options.model_dump(exclude_defaults=True, exclude=usable):
        raise InvalidInputError(
            f"{listing(idle)} does not apply to {'XTbML' if is_xml else 'a table'}. Leave it out."
        )
    if is_xml:
        (ages, q), year = xtbml.read(file.content), options.year
    else:
        ages, q, year, notes = table_files.read(file, options)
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
    if (odd := (ages >= 95) & (q < 0.03)).any():  # real tables have several times that
        raise InvalidInputError(
            f"q is {q[odd][0]:g} at age {ages[odd][0]}, which is too low to be mortality. If this "
            "is an improvement scale, send its base table; otherwise check its `scale`."
        )
    end = f"q is {q[-1]:g} at the last age, {ages[-1]}."
    if ages[-1] < _CLOSING_AGE and q[-1] < _CLOSING_Q:
        detail = f"{end} The table is left open, so it values no payment beyond that age."
        notes = [*notes, Note(code="table_open", detail=detail)]
    elif q[-1] < 1:
        detail = f"{end} The table is closed with q = 1 at the next."
        q, notes = np.append(q, 1), [*notes, Note(code="table_closed", detail=detail)]
    try:
        return Table(first_age=int(ages[0]), q=q.tolist(), year=year), notes
    except ValidationError:
        raise InvalidInputError(f"A table cannot be for the year {year}. Correct it.") from None
