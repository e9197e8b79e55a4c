"""Policies from a CSV file or a workbook, one to a row."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from typing import Any, Literal

from pydantic import Field

from outlive.data.reading import numerals, vocabulary
from outlive.data.reading.containers import Unpacker
from outlive.data.reading.options import Encoding, Texts
from outlive.data.reading.text import Sheet
from outlive.errors import InvalidInputError
from outlive.records import Note, Options, listing

_SYNONYMS = {
    "id": "policy, policy id, policy number, policy no, member id, "
    "reference, police, vertrag, poliza",
    "age": "exact age, alter, edad",
    "date_of_birth": "dob, birth date, birthdate, born, "
    "date de naissance, geburtsdatum, fecha de nacimiento",
    "sex": "gender, sexe, geschlecht, sexo",
    "amount": "annual amount, yearly amount, pension, annuity, sum assured, "
    "montant, rente, jahresrente, betrag, importe",
    "frequency": "payment frequency, payments per year",
    "escalation": "escalation rate, indexation",
    "guarantee": "guarantee period, guarantee years",
    "deferral": "deferment, deferred years",
    "benefit": "product",
    "survivor_share": "reversion, spouse share",
    **dict.fromkeys(
        ("population", "table", "percent", "age_rating", "timing", "term", "increase", "status"), ""
    ),
}
_FIELDS = {
    word.strip(): name
    for name, words in _SYNONYMS.items()
    for word in [name.replace("_", " "), *words.split(",")]
    if word
}
_OF_A_LIFE = ("age", "date_of_birth", "sex", "population", "table", "percent", "age_rating")
_NUMBERS = (
    "age",
    "amount",
    "escalation",
    "guarantee",
    "deferral",
    "term",
    "percent",
    "age_rating",
    "survivor_share",
    "frequency",
)
_CHOICES = ("benefit", "timing", "increase", "status", "frequency")
_WORDS: dict[str, object] = {
    **{"annual": 1, "annually": 1, "yearly": 1, "half_yearly": 2, "quarterly": 4, "monthly": 12},
    **{"due": "advance", "in_advance": "advance", "in_arrears": "arrears", "immediate": "arrears"},
}
_DATE = re.compile(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})(?:[ T]00:00(?::00)?)?", re.ASCII)

Row = tuple[int, dict[str, Any] | str]
"""A line, with the fields of its policy or else what is wrong with it."""


class PolicyFileOptions(Options):
    column: Texts = Field(default_factory=list)
    """What a column holds, as FIELD:HEADER, such as `amount:Pension p.a.`. It may be repeated."""
    sheet: str | None = Field(None, max_length=300)
    decimal: Literal["point", "comma"] | None = None
    encoding: Encoding = None
    date_order: Literal["day_first", "month_first"] | None = None
    """What 03/04/1950 means, where no other date shows it."""


def read_policies(content: bytes, options: PolicyFileOptions) -> tuple[Iterator[Row], list[Note]]:
    told = {
        vocabulary.plain(header): name
        for name, _, header in (text.partition(":") for text in options.column)
    }
    if unknown := {
        name for name in told.values() if name.removeprefix("second_") not in (*_SYNONYMS, "ignore")
    }:
        raise InvalidInputError(
            f"`column` names no field {min(unknown)!r}. Use: {listing(_SYNONYMS, 20)}."
        )
    sheet, at = _find(Unpacker(options.encoding).sheets(content), options.sheet, told)
    header, rows = sheet.rows[at], sheet.rows[at + 1 :]
    names = [_field(each, told) for each in header]
    if twice := {name for name in names if name and name != "ignore" and names.count(name) > 1}:
        raise InvalidInputError(
            f"Two columns hold {min(twice)}. Pass over one with `column=ignore:HEADER`."
        )
    if (
        all(len(row) == len(header) + 1 and row[-1] for row in rows[:20]) and len(rows) > 1
    ):  # R's row labels
        header, names = ["", *header], [None, *names]
    columns = {position: name for position, name in enumerate(names) if name and name != "ignore"}

    def texts(*fields: str) -> set[str]:
        chosen = [p for p, name in columns.items() if name.removeprefix("second_") in fields]
        return {row[p] for row in rows for p in chosen if p < len(row)}

    mark = options.decimal or numerals.decimal_mark(
        sorted(map(_bare, texts(*_NUMBERS))), sheet.separator
    )
    parser = _Parser(
        mark,
        options.date_order or _date_order(texts("date_of_birth")),
        vocabulary.with_m_spelt_out([*texts("sex"), "m"])[-1],
    )
    notes = list(sheet.notes)
    if unused := [each[:40] for each, name in zip(header, names, strict=True) if each and not name]:
        detail = f"These columns are not used: {listing(unused)}. `column` says what one holds."
        notes.append(Note(code="columns_unused", detail=detail))
    numbered = zip(sheet.lines[at + 1 :], rows, strict=True)
    return (
        (line, parser.row(row, columns, len(header))) for line, row in numbered if row != header
    ), notes


def _field(header: str, told: dict[str, str]) -> str | None:
    text = vocabulary.plain(header)
    own = vocabulary.plain(re.sub(r"\(.*?\)", " ", header[:200]))
    second = re.sub(r"^(second life|second|spouse|partner) | ?2$", "", own)
    if second != own and _FIELDS.get(second) in _OF_A_LIFE:
        return told.get(text) or f"second_{_FIELDS[second]}"
    return told.get(text) or _FIELDS.get(own)


def _find(
    sheets: dict[str, Callable[[], Sheet]], asked: str | None, told: dict[str, str]
) -> tuple[Sheet, int]:
    """The one sheet that has policies, and its header row."""
    found = {}
    for name, read in sheets.items():
        if asked is None or vocabulary.plain(asked) == vocabulary.plain(name):
            try:
                sheet = read()
            except InvalidInputError:
                if len(sheets) == 1:
                    raise
                continue
            ages = (
                at
                for at, row in enumerate(sheet.rows[:50])
                if {"age", "date_of_birth"} & {_field(c, told) for c in row}
            )
            if (at := next(ages, None)) is not None:
                found[name] = sheet, at
    if len(found) > 1:
        raise InvalidInputError(
            f"Several sheets have policies: {listing(found)}. Choose one with `sheet`."
        )
    if not found:
        where = f" Its sheets are: {listing(sheets)}." if len(sheets) > 1 else ""
        raise InvalidInputError(
            "No header names an age or a date of birth. Say which column it is, as in "
            f"`column=age:HEADER`.{where}"
        )
    return next(iter(found.values()))


def _bare(text: str) -> str:
    return text.strip("%$€£ \u00a0")


def _date_order(texts: set[str]) -> str | None:
    """What the file's dates show, if any of them does."""
    parts = [
        (int(found[1]), int(found[3]), str(found[2]))
        for text in texts
        if (found := _DATE.fullmatch(text)) and len(found[4]) == 4
    ]
    day_first, month_first = (
        any(each[0] > 12 for each in parts),
        any(each[1] > 12 for each in parts),
    )
    if day_first != month_first:
        return "day_first" if day_first else "month_first"
    return "day_first" if parts and all(mark == "." for *_, mark in parts) else None


class _Parser:
    def __init__(self, mark: numerals.DecimalMark, date_order: str | None, m: str) -> None:
        """`m` is what a sex of M is."""
        self.mark, self.date_order, self.m = mark, date_order, m
        self._cell = lru_cache(50_000)(self._read)  # most columns repeat a few texts

    def row(self, cells: list[str], columns: dict[int, str], width: int) -> dict[str, Any] | str:
        if any(cells[width:]) or len(cells) <= max(columns):
            return f"it has {len(cells)} cells where the header has {width}"
        fields: dict[str, Any] = {"life": {}}
        for position, name in columns.items():
            own, text = name.removeprefix("second_"), cells[position]
            try:
                value = self._cell(own, text)
            except (ValueError, OverflowError) as error:
                fault = error if isinstance(error, _UnreadableError) else "is not a date"
                return f"{name} '{text[:40]}' {fault}"
            if value is None:
                if own == "amount":  # a default of 1 would hide it
                    return "it has no amount"
                continue
            life = "life" if own == name else "second_life"
            (fields.setdefault(life, {}) if own in _OF_A_LIFE else fields)[own] = value
        return fields

    def _read(self, name: str, text: str) -> object:
        if not text or (name != "id" and not text[-1].isdigit() and numerals.is_missing(text)):
            return None
        if name in _CHOICES and not text[0].isdigit():
            word = vocabulary.plain(text).replace(" ", "_")
            return _WORDS.get(word, word)
        if name in _NUMBERS:
            if (number := numerals.parse(_bare(text), self.mark)) is None or number != number:
                raise _UnreadableError(f"is not a number with a decimal {self.mark}")
            number /= 100 if text.endswith("%") and name != "percent" else 1
            return int(number) if number.is_integer() else number
        if name == "sex":
            if not (sex := vocabulary.sex(self.m if vocabulary.plain(text) == "m" else text)):
                raise _UnreadableError("is not female or male")
            return sex
        return self._date(text) if name == "date_of_birth" else text

    def _date(self, text: str) -> date:
        if re.fullmatch(r"\d{8}", text):
            return date(int(text[:4]), int(text[4:6]), int(text[6:]))
        found = _DATE.fullmatch(text)
        if not found or 4 not in (len(found[1]), len(found[4])):
            raise _UnreadableError("is not a date with a four-digit year")
        first, middle, last = (int(found[i]) for i in (1, 3, 4))
        if len(found[1]) == 4:
            return date(first, middle, last)
        if self.date_order is None and first != middle:
            raise _UnreadableError("may have its day or its month first; set `date_order`")
        return (
            date(last, first, middle)
            if self.date_order == "month_first"
            else date(last, middle, first)
        )


class _UnreadableError(ValueError):
    pass
