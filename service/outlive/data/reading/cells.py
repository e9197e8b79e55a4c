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
from outlive.data.grid import interval, require_room
from outlive.data.reading import labels, numerals, scales, vocabulary
from outlive.data.reading.labels import COMPLAINTS
from outlive.data.reading.options import Part, ReadOptions
from outlive.data.reading.sexes import settle_spanish_m, spell_out_sexes
from outlive.data.reading.table import Column, Table, wanted_measures
from outlive.data.reading.vocabulary import COUNTS
from outlive.errors import InvalidInputError
from outlive.records import Note, listing

Labels = tuple[tuple[str, str], ...]
"""Pairs of role and text, among them the measure."""

_TYPES = {
    **dict.fromkeys(("group", "line"), "int32"),
    **dict.fromkeys(("start", "first", "last"), "int16"),
    **{"width": "float32", "before": "bool", "split": "bool", "value": "float64"},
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
    settle_spanish_m(row_labels, table, options.sex)
    spell_out_sexes(row_labels, table.columns, lambda i: lines[np.argmax(rows == i)], notes)
    named = {vocabulary.measure(each.get("measure", "")) for each in row_labels}
    wanted = wanted_measures(named, part)

    codes: dict[Labels, int] = {}
    frames = []
    for column, numbers in zip(table.columns, values.T, strict=True):
        groups, factors = np.full(len(row_labels), -1), np.ones((2, len(row_labels)))
        for i, own in enumerate(row_labels):
            found = given | {k: v for k, v in column.labels.items() if k not in COMPLAINTS} | own
            units = " ".join([column.units, *(found.get(k, "") for k in _UNIT_LABELS)])
            if group := _with_measure(found, column, part, wanted):
                groups[i] = codes.setdefault(tuple(sorted(group.items())), len(codes))
                factors[:, i] = reader.scale(group["measure"], units, column)
        start, width = reader.axis("age", column)
        first, last, before, split = reader.axis("year", column)
        fields = {
            "group": groups[rows],
            "start": start,
            "width": width,
            "first": first,
            "last": last,
        }
        fields |= {
            "before": before,
            "split": split,
            "value": numbers * factors[0, rows] / factors[1, rows],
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
    rows, lines, prose, partial = [], [], [], set()
    for row, line in zip(header.rows, header.lines, strict=True):
        label = row[axis] if axis < len(row) else ""
        if role == "year" and labels.is_part_of_a_year(label):
            partial.add(label[:40])
            continue
        if not parse(label) or not any(row[1:]):
            numbers = any(numerals.is_value(row[p]) for p in positions if p < len(row))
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
    if partial:
        detail = (
            f"{listing(sorted(partial))} is left out, since part of a year's deaths is too few."
        )
        notes.append(Note(code="years_dropped", detail=detail))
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
        self._percentages: set[int] = set()  # the positions of columns written as 0.1%
        self._ages = self._ages_in_context()
        self._axes = {role: self._axis(role) for role in COMPLAINTS if role in table.keys}

    def _ages_in_context(self) -> dict[str, labels.AgeLabel]:
        table = self._table
        texts = [each.labels["age"] for each in table.columns if "age" in each.labels]
        if "age" in table.keys:
            texts = pd.unique(self._texts[:, table.keys["age"]]).tolist()
        ages = labels.ages(texts)
        if moved := [t for t, label in ages.items() if label.width > 0 and label != labels.age(t)]:
            listed = listing((f"'{text[:40]}' as {interval(*ages[text])}" for text in moved), 3)
            detail = f"so that ages follow on from each other, it read {listed}."
            self._notes.append(Note(code="age_bounds_assumed", detail=detail))
        return ages

    def _parser(self, role: str) -> Callable[[str], Any]:
        return labels.year if role == "year" else lambda t: self._ages.get(t) or labels.age(t)

    def row_labels(self) -> tuple[Ints, list[dict[str, str]]]:
        """Each row's set of labels, by number, and those sets."""
        keys = {role: p for role, p in self._table.keys.items() if role not in COMPLAINTS}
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
        label = self._parser(role)(text) if text else labels.YearLabel(year, year)
        if label is None:
            raise InvalidInputError(f"in the header, '{str(text)[:40]}' {COMPLAINTS[role]}.")
        return np.tile(np.array(label, float)[:, None], len(self._texts))

    def _axis(self, role: str) -> Floats:
        texts = self._texts[:, [self._table.keys[role]]]
        parsed = self._parsed(texts, self._parser(role), lambda row, _: COMPLAINTS[role])
        return np.asarray(parsed[:, 0].T)

    def values(self) -> Floats:
        """[row, column]."""
        table = self._table
        texts = self._texts[:, [column.position for column in table.columns]]
        distinct = pd.unique(texts.ravel())
        if any(text.endswith("%") for text in distinct):
            self._strip_percent_signs(texts)
            distinct = pd.unique(texts.ravel())
        mark = self._options.decimal or numerals.decimal_mark(distinct, table.separator)
        if flagged := [text for text in distinct[:100_000] if numerals.is_flagged(text)]:
            detail = f"flags beside values, as in '{flagged[0]}', were passed over."
            self._notes.append(Note(code="flags_dropped", detail=detail))

        def complaint(row: int, column: int) -> str:
            own = table.columns[column]
            where = {r: self._texts[row, table.keys[r]] for r in COMPLAINTS if r in table.keys}
            cell = ", ".join(f"{r} {t}" for r, t in (own.labels | where).items() if r in COMPLAINTS)
            return (
                f"is not a number with a decimal {mark} (column "
                f"'{table.header.names[own.position][:40]}', "
                f"{cell}). Correct it, leave the cell empty, or set `decimal`"
            )

        return self._parsed(texts, lambda text: numerals.parse(text, mark), complaint)

    def _strip_percent_signs(self, texts: NDArray[Any]) -> None:
        """From the columns of rates that have one on every number."""
        for column, own in zip(self._table.columns, texts.T, strict=True):
            given = [text for text in own if not numerals.is_missing(text)]
            if column.measure in ("rates", "probabilities") and all(t[-1] == "%" for t in given):
                own[:] = list(map(numerals.without_percent, own))
                self._percentages.add(column.position)

    def scale(self, measure: str, units: str, column: Column) -> tuple[int, int]:
        """What to multiply by, and what to divide by."""
        if measure in ("series", "survivors"):
            return 1, 1
        counted, title = measure in COUNTS, self._table.header.title
        if column.position in self._percentages:
            return 1, 100
        stated = (
            scales.counts_in(units, measure) or scales.counts_in(title, measure)
            if counted
            else scales.rates_per(units) or scales.rates_per(title)
        )
        scale = self._options.scale_of(measure)
        if scale is None and (scale := stated):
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
