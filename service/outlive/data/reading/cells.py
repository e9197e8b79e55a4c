"""A table as one row for each cell of data, with its labels parsed and its value checked."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from outlive.data.reading import numerals, vocabulary
from outlive.data.reading.options import Part, ReadOptions
from outlive.data.reading.table import Table, find_table
from outlive.data.reading.text import decode, split
from outlive.errors import InvalidInputError
from outlive.records import Note, listing

# Any other column of a frame of cells is a label that may go into a population's name.
FIELDS = ("part", "line", "measure", "age", "width", "year", "value")

_HMD_TITLE = re.compile(r"(.*?),? ?(Deaths|Exposure to risk|Death rates|Population size) \(")
_HMD_PARTS = {
    "Deaths": "deaths",
    "Exposure to risk": "exposures",
    "Death rates": "rates",
    "Population size": "population",
}


def read_cells(
    part: Part, content: bytes, options: ReadOptions
) -> tuple[pd.DataFrame, str | None, list[Note]]:
    """The cells of one file, the place that its title names, and notes."""
    text, notes = decode(content, options.encoding)
    sheet = split(text)
    table = find_table(sheet, part)
    place = _check_title(table.title, part)
    texts = _data_rows(table, notes)
    labels = _labels(table, texts, notes)
    texts = texts.loc[labels.index]

    numbers = pd.unique(texts[[column.position for column in table.values]].to_numpy().ravel())
    mark = options.decimal or numerals.decimal_mark(numbers, sheet.separator)
    frames = []
    for column in table.values:
        values = _parsed(
            texts[column.position],
            lambda text: numerals.parse(text, mark),
            f"is not a number with a decimal {mark} (column '{table.header[column.position]}'). "
            "Correct it, or leave the cell empty",
        )
        frames.append(
            labels.assign(value=values.astype(float), measure=column.measure, **column.labels)
        )
    cells = pd.concat(frames).reset_index(names="line").assign(part=part)
    before_change = cells.pop("before_change")
    cells.loc[before_change, "measure"] += "_before_change"
    return cells, place, notes


def _check_title(title: str, part: Part) -> str | None:
    found = _HMD_TITLE.match(title[:500])
    if found and (stated := _HMD_PARTS[found[2]]) != part:
        raise InvalidInputError(
            f"its title says '{found[2]}', so the files look swapped. Send it as `{stated}`."
        )
    return vocabulary.plain(found[1]) or None if found else None


def _data_rows(table: Table, notes: list[Note]) -> pd.DataFrame:
    """The rows' texts by line number, without repeated headers or lines of prose."""
    width, year = len(table.header), table.keys["year"]
    last_needed = max(year, *(column.position for column in table.values))
    years: dict[str, bool] = {}
    rows, lines, prose = [], [], []
    for row, line in zip(table.rows, table.lines, strict=True):
        label = row[year] if year < len(row) else ""
        if label not in years:
            years[label] = vocabulary.year(label) is not None
        if not years[label] and not any(
            numerals.is_number(row[each.position]) and len(row) <= width
            for each in table.values
            if each.position < len(row)
        ):
            prose.append(line)
        elif len(row) <= last_needed or any(row[width:]):
            raise InvalidInputError(
                f"line {line} has {len(row)} cells where the header has {width}. Complete the "
                "line, or put quotation marks around any value that holds the separator."
            )
        else:
            rows.append(row if len(row) == width else (row + [""] * width)[:width])
            lines.append(line)
    if not rows:
        raise InvalidInputError(
            f"no row has a four-digit year under '{table.header[year]}'. Check the header."
        )
    if prose:
        detail = f"line(s) {listing(map(str, prose), 5)} hold no data, and were passed over."
        notes.append(Note(code="lines_skipped", detail=detail))
    return pd.DataFrame(rows, index=lines, dtype=object)


def _labels(table: Table, texts: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Year, age, sex and other labels by line, for the rows that are not totals."""
    raw = pd.DataFrame({name: texts[position] for name, position in table.keys.items()})
    for code, what, applies, columns in (
        ("totals_dropped", "totals", vocabulary.is_total, ["year", "age"]),
        ("unknown_age_dropped", "of unknown age", vocabulary.is_unknown_age, ["age"]),
    ):
        dropped = np.zeros(len(raw), bool)
        for name in raw.columns.intersection(columns):
            dropped |= raw[name].isin(list(filter(applies, raw[name].unique())))
        if dropped.any():
            notes.append(Note(code=code, detail=f"{dropped.sum()} row(s) {what} were left out."))
            raw = raw[~dropped]
    if raw.empty:
        raise InvalidInputError("every row is a total. Send figures by single year and by age.")

    years = _parsed(raw.pop("year"), vocabulary.year, "is not a year. Write it as in 2019")
    raw["year"], raw["before_change"] = zip(*years, strict=True)
    if "age" in raw:
        ages = _parsed(raw["age"], vocabulary.age, "is not an age. Write it as 65, 65-69 or 110+")
        raw["age"], raw["width"] = zip(*ages, strict=True)
    if "sex" in raw:
        if raw["sex"].isin(["1", "2"]).any():
            detail = "sex codes were read as 1 for male, 2 for female and 3 for both."
            notes.append(Note(code="sex_codes_assumed", detail=detail))
        raw["sex"] = _parsed(
            raw["sex"], vocabulary.sex, "is not a sex. Write female, male or total"
        )
    return raw


def _parsed(
    texts: "pd.Series[str]", parse: Callable[[str], object | None], complaint: str
) -> "pd.Series[Any]":
    """Each distinct text parsed once. The first that cannot be is refused, with its line."""
    codes, distinct = pd.factorize(texts.to_numpy())
    parsed = np.fromiter(map(parse, distinct), object, len(distinct))
    for code, value in enumerate(parsed):
        if value is None:
            line = texts.index[int(np.argmax(codes == code))]
            raise InvalidInputError(f"line {line}: '{distinct[code][:40]}' {complaint}.")
    return pd.Series(parsed[codes], index=texts.index)
