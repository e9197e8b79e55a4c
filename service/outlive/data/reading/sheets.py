"""Which of a file's sheets, or an archive's files, to read."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import PurePosixPath

from outlive.data.reading import vocabulary
from outlive.data.reading.options import Part, ReadOptions
from outlive.data.reading.table import ACCEPTED, Table, find_table
from outlive.data.reading.text import Sheet
from outlive.errors import InvalidInputError, about
from outlive.records import listing

Sheets = Mapping[str, Callable[[], Sheet]]

# In one of the Human Mortality Database's archives, the files by single age and year.
_HMD_FILES: dict[Part, str] = {
    "deaths": "deaths_1x1",
    "exposures": "exposures_1x1",
    "population": "population",
    "rates": "mx_1x1",
    "probabilities": "[fmb]ltper_1x1",
    "table": "(deaths|exposures)_1x1",
    "series": "e0per",
}


def tables(sheets: Sheets, filename: str, part: Part, options: ReadOptions) -> dict[str, Table]:
    """By the name of the sheet."""

    def read(name: str) -> Table:
        with about(f"sheet '{name[:60]}'" if name and len(sheets) > 1 else None):
            return find_table(sheets[name](), stem(name or filename), part, options)

    asked = options.sheets(part)
    if len(sheets) == 1:
        return {name: read(name) for name in sheets}
    if asked and "*" not in asked:
        return {name: read(name) for name in _named(sheets, asked)}
    if not asked and (obvious := _obvious(sheets, part)):
        return {name: read(name) for name in obvious}
    found = {}
    for name in sheets:
        with suppress(InvalidInputError):
            found[name] = read(name)
    if len(found) == 1 or (found and asked):
        return found
    raise InvalidInputError(
        f"{'several' if found else 'none'} of its sheets {'have' if found else 'has'} a table "
        "by age "
        f"and year: {listing(found or sheets, 30)}. Choose with `sheet=NAME`"
        + (", or take them all with `sheet=*`." if found else " to see why.")
    )


def stem(name: str) -> str:
    return re.sub(r"(\.(txt|csv|tsv|xlsx?|gz|zip))+$", "", PurePosixPath(name).name, flags=re.I)


def _named(sheets: Sheets, asked: list[str]) -> list[str]:
    chosen = []
    for wanted in asked:
        spelt = vocabulary.plain(wanted)
        found = [
            n for n in sheets if spelt in map(vocabulary.plain, (n, PurePosixPath(n).name, stem(n)))
        ]
        if not found:
            raise InvalidInputError(
                f"it has no sheet '{wanted}'. Choose from: {listing(sheets, 30)}. Write "
                "`sheet=PART:NAME` for a sheet of just one part."
            )
        chosen += found
    return chosen


def _obvious(sheets: Sheets, part: Part) -> list[str]:
    """Those that are named for a sex or for what the part holds, and for nothing else."""
    if hmd := [n for n in sheets if re.fullmatch(rf"(.*\.)?{_HMD_FILES[part]}", stem(n).lower())]:
        return hmd
    described = {name: vocabulary.describe(stem(name)) for name in sheets}
    measures = ACCEPTED[part] if part == "table" else ACCEPTED[part][:1]
    by_measure = [name for name, (measure, _) in described.items() if measure in measures]
    return by_measure or [name for name, (measure, sex) in described.items() if sex and not measure]
