"""A table as one row for each cell of data, with its labels parsed and its value checked."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlive.arrays import Floats, Ints
from outlive.data.grid import require_room
from outlive.data.reading import labels, numerals, vocabulary
from outlive.data.reading.options import Part, ReadOptions
from outlive.data.reading.table import COUNTS, Column, Table, wanted_measures
from outlive.errors import InvalidInputError
from outlive.records import Note, listing

Labels = tuple[tuple[str, str], ...]
"""Pairs of role and text, among them the measure."""

_COMPLAINTS = {
    "year": "is not a year. Write it as 2019 or 2015-2019",
    "age": "is not an age. Write it as 65, 65-69 or 110+",
}
_TYPES = {
    **dict.fromkeys(("group", "line"), "int32"),
    **dict.fromkeys(("start", "first", "last"), "int16"),
    **{"width": "float32", "before": "bool", "value": "float64"},
}
_UNIT_LABELS = ("measure", "unit column", "units column", "uom column", "scalar factor column")


@dataclass(frozen=True)
class Cells:
    """`frame` has a cell's group, its `AgeLabel` and `YearLabel`, its value and its line."""

    frame: pd.DataFrame
    groups: list[dict[str, str]]  # each one's labels, and its measure
    notes: list[Note]


def read_cells(table: Table, part: Part, options: ReadOptions, given: dict[str, str]) -> Cells:
    """`given` has labels for the whole table, which hold where it has none of its own."""
    notes = list(table.notes)
    texts, lines = _data_rows(table, notes)
    require_room(0, len(texts) * len(table.columns))
    reader = _Reader(table, part, options, texts, lines, notes)
    rows, row_labels = reader.row_labels()
    values = reader.values()
    _spell_out_sexes(row_labels, table.columns, lambda i: lines[np.argmax(rows == i)], notes)
    named = {vocabulary.measure(each.get("measure", "")) for each in row_labels}
    wanted = wanted_measures(named, part)

    codes: dict[Labels, int] = {}
    frames = []
    for column, numbers in zip(table.columns, values.T, strict=True):
        groups, scales = np.full(len(row_labels), -1), np.ones((2, len(row_labels)))
        for i, own in enumerate(row_labels):
            found = given | {k: v for k, v in column.labels.items() if k not in _COMPLAINTS} | own
            units = " ".join([column.units, *(found.get(k, "") for k in _UNIT_LABELS)])
            if group := _with_measure(found, column, part, wanted):
                groups[i] = codes.setdefault(tuple(sorted(group.items())), len(codes))
                scales[:, i] = reader.scale(group["measure"], units)
        start, width = reader.axis("age", column)
        first, last, before = reader.axis("year", column)
        fields = {
            "group": groups[rows],
            "start": start,
            "width": width,
            "first": first,
            "last": last,
        }
        fields |= {
            "before": before,
            "value": numbers * scales[0, rows] / scales[1, rows],
            "line": lines,
        }
        frame = pd.DataFrame({name: each.astype(_TYPES[name]) for name, each in fields.items()})
        frames.append(frame[(frame["group"] >= 0) & (frame["start"] != labels.TOTAL)])
    cells = pd.concat(frames, ignore_index=True)
    if cells.empty:
        raise InvalidInputError(
            f"no row holds {part} by age and year; they are all totals or other measures. Send "
            "another table, or send this one as another part."
        )
    if len(cells) < values.size:
        detail = f"{values.size - len(cells)} cell(s) of totals or of other measures were left out."
        notes.append(Note(code="totals_dropped", detail=detail))
    return Cells(cells, list(map(dict, codes)), list(dict.fromkeys(notes)))


def _data_rows(table: Table, notes: list[Note]) -> tuple[NDArray[Any], Ints]:
    """The rows' texts and line numbers, without repeated headers, totals of years or prose."""
    header = table.header
    width, positions = len(header.names), [column.position for column in table.columns]
    role = next((each for each in ("year", "age") if each in table.keys), None)
    axis, parse = (table.keys[role], getattr(labels, role)) if role else (0, lambda text: None)
    last_needed = max(*positions, *header.keys.values(), 0)
    rows, lines, prose = [], [], []
    for row, line in zip(header.rows, header.lines, strict=True):
        label = row[axis] if axis < len(row) else ""
        if not parse(label) or not any(row[1:]):
            numbers = any(numerals.is_number(row[p]) for p in positions if p < len(row))
            total = role == "year" and any(map(vocabulary.is_total, row[: axis + 1]))
            if (
                not numbers
                or total
                or row == header.names
                or any(row[width:])
                or (len(row) <= last_needed and table.separator == " ")
            ):
                prose.append(line)
                continue
        if len(row) <= last_needed or any(row[width:]):
            raise InvalidInputError(
                f"line {line} has {len(row)} cells where the header has {width}. Complete the "
                "line, or put quotation marks around any value that holds the separator."
            )
        rows.append(row if len(row) == width else (row + [""] * width)[:width])
        lines.append(line)
    if not rows:
        raise InvalidInputError("there is a header but no data. Check that it was saved in full.")
    if prose:
        detail = f"line(s) {listing(map(str, prose), 5)} are notes or totals, and were passed over."
        notes.append(Note(code="lines_skipped", detail=detail))
    return np.array(rows, object), np.array(lines)


def _with_measure(
    found: dict[str, str], column: Column, part: Part, wanted: set[str]
) -> dict[str, str] | None:
    """A cell's labels with its measure, which its row or else its column names; None if
    unwanted."""
    stated = found.get("measure")
    measure = column.measure if stated is None else vocabulary.measure(stated)
    if stated is not None and part == "series" and not wanted:  # each indicator is a series
        found = found | {"column": stated}
    elif stated is not None and measure not in wanted:
        return None
    return found | {"measure": "series" if part == "series" else str(measure)}


def _spell_out_sexes(
    row_labels: list[dict[str, str]],
    columns: list[Column],
    line: Callable[[int], int],
    notes: list[Note],
) -> None:
    labelled = [*row_labels, *(each.labels for each in columns)]
    texts = list({each["sex"] for each in labelled if "sex" in each})
    sexes = dict(zip(texts, map(vocabulary.sex, vocabulary.with_m_spelt_out(texts)), strict=True))
    for i, each in enumerate(labelled):
        if "sex" in each:
            if not (sex := sexes[each["sex"]]):
                where = f"line {line(i)}" if i < len(row_labels) else "in the header"
                raise InvalidInputError(
                    f"{where}: '{each['sex'][:40]}' is not a sex. Write female, male or total."
                )
            each["sex"] = sex
    if {"1", "2"} & set(texts):
        detail = "sex codes were read as 1 for male, 2 for female and 3 for both."
        notes.append(Note(code="sex_codes_assumed", detail=detail))


def _one_spelling(texts: NDArray[Any], counts: Ints) -> NDArray[Any]:
    """`USA.` as `USA` if that is commoner, and the code 2.0 as 2."""
    bare = [re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", text)) for text in texts]
    usual = {bare[i].lower().rstrip("."): bare[i] for i in np.argsort(counts, kind="stable")}
    return np.array([usual[text.lower().rstrip(".")] for text in bare], object)


class _Reader:
    """Parses each distinct text of a table once, and refuses the first that it cannot."""

    def __init__(
        self,
        table: Table,
        part: Part,
        options: ReadOptions,
        texts: NDArray[Any],
        lines: Ints,
        notes: list[Note],
    ) -> None:
        self._table, self._part, self._options = table, part, options
        self._texts, self._lines, self._notes = texts, lines, notes
        self._axes = {role: self._axis(role) for role in _COMPLAINTS if role in table.keys}

    def row_labels(self) -> tuple[Ints, list[dict[str, str]]]:
        """Each row's set of labels, by number, and those sets."""
        keys = {role: p for role, p in self._table.keys.items() if role not in _COMPLAINTS}
        codes = np.zeros(len(self._texts), np.int64)
        for role, position in list(keys.items()):
            own, distinct = pd.factorize(self._texts[:, position])
            self._texts[:, position] = _one_spelling(distinct, np.bincount(own))[own]
            if role.endswith(" column") and len(distinct) > 5000:  # an identifier, not a grouping
                del keys[role]
            else:
                codes = pd.factorize(codes * len(distinct) + own)[0]
        firsts = np.unique(codes, return_index=True)[1]
        if len(firsts) * len(self._table.columns) > 2_000_000 or len(firsts) > 200_000:
            require_room(len(firsts), 0)
        return codes, [{role: self._texts[i, p] for role, p in keys.items()} for i in firsts]

    def axis(self, role: str, column: Column) -> Floats:
        """The fields of each row's age or year label, [field, row]."""
        if role in self._axes:
            return self._axes[role]
        text = column.labels.get(role) or ("0" if role == "age" else None)
        year = self._options.year or 0
        label = getattr(labels, role)(text) if text else labels.YearLabel(year, year)
        if label is None:
            raise InvalidInputError(f"in the header, '{str(text)[:40]}' {_COMPLAINTS[role]}.")
        return np.tile(np.array(label, float)[:, None], len(self._texts))

    def _axis(self, role: str) -> Floats:
        texts = self._texts[:, [self._table.keys[role]]]
        parsed = self._parsed(texts, getattr(labels, role), lambda row, _: _COMPLAINTS[role])
        return np.asarray(parsed[:, 0].T)

    def values(self) -> Floats:
        """[row, column]."""
        table = self._table
        texts = self._texts[:, [column.position for column in table.columns]]
        distinct = pd.unique(texts.ravel())
        mark = self._options.decimal or numerals.decimal_mark(distinct, table.separator)
        if flagged := [text for text in distinct[:100_000] if numerals.is_flagged(text)]:
            detail = f"flags beside values, as in '{flagged[0]}', were passed over."
            self._notes.append(Note(code="flags_dropped", detail=detail))

        def complaint(row: int, column: int) -> str:
            own = table.columns[column]
            where = {r: self._texts[row, table.keys[r]] for r in _COMPLAINTS if r in table.keys}
            cell = ", ".join(
                f"{r} {t}" for r, t in (own.labels | where).items() if r in _COMPLAINTS
            )
            return (
                f"is not a number with a decimal {mark} (column "
                f"'{table.header.names[own.position][:40]}', "
                f"{cell}). Correct it, leave the cell empty, or set `decimal`"
            )

        return self._parsed(texts, lambda text: numerals.parse(text, mark), complaint)

    def scale(self, measure: str, units: str) -> tuple[int, int]:
        """What to multiply by, and what to divide by."""
        if measure in ("series", "survivors"):
            return 1, 1
        counted, title = measure in COUNTS, self._table.header.title
        stated = vocabulary.counts_in if counted else vocabulary.rates_per
        scale = self._options.scale_of(measure)
        if scale is None and (scale := stated(units) or stated(title)):
            detail = (
                f"{measure} were read as {'in units of' if counted else 'per'} {scale:,}; "
                "`scale` changes that."
            )
            self._notes.append(Note(code="scale_applied", detail=detail))
        return (scale or 1, 1) if counted else (1, scale or 1)

    def _parsed(
        self, texts: NDArray[Any], parse: Callable[[str], Any], complaint: Callable[[int, int], str]
    ) -> Floats:
        codes, distinct = pd.factorize(texts.ravel())
        parsed = list(map(parse, distinct))
        if None in parsed:
            row, column = divmod(int(np.argmax(codes == parsed.index(None))), texts.shape[1])
            raise InvalidInputError(
                f"line {self._lines[row]}: '{texts[row, column][:40]}' {complaint(row, column)}."
            )
        return np.array(parsed, float)[codes.reshape(texts.shape)]
