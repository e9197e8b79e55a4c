"""A row of a file as the fields of a policy."""

import re
from functools import lru_cache, partial
from typing import Any, get_args

from outlive.actuarial.terms import Terms
from outlive.data.reading import numerals, vocabulary
from outlive.pricing import policy_dates
from outlive.pricing.policy_columns import OF_A_LIFE, Column
from outlive.pricing.policy_dates import UnreadableError

_WHOLE_YEARS = ("guarantee", "deferral", "term", "age_rating")
NUMBERS = (*_WHOLE_YEARS, "age", "amount", "escalation", "percent", "survivor_share", "frequency")
_CHOICES = {
    name: get_args(Terms.model_fields[name].annotation)
    for name in ("benefit", "timing", "increase", "status", "frequency")
}
_WORDS: dict[str, object] = {
    **{"annual": 1, "annually": 1, "yearly": 1, "quarterly": 4, "monthly": 12},
    **dict.fromkeys(("half_yearly", "semi_annual", "semi_annually", "semiannual"), 2),
    **{"due": "advance", "in_advance": "advance", "in_arrears": "arrears", "immediate": "arrears"},
}
# A workbook holds 3% as 0.03, so up to these a percentage may be a fraction already.
_MAY_BE_A_FRACTION = {"escalation": 0.2, "survivor_share": 1, "percent": 10}
_ERROR = re.compile(r"#(N/?[AVD]|[^\W\d][\w/]*[!?]|[¡¿].*|#+)|Err:\d+", re.IGNORECASE)
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|summe|gesamt|insgesamt|average)"
    r"(\W*| \(.*| (for|of|all|males?|females?|book|policies|pensions?)\b.*)",
    re.IGNORECASE,
)
_SPLIT_NUMBER = re.compile(r"\W?\d{1,3},\d{3}(\.\d+)?")


def bare(text: str) -> str:
    return text.strip("%$€£ \u00a0")


class Parser:
    def __init__(
        self,
        columns: dict[int, Column],
        width: int,
        mark: numerals.DecimalMark,
        date_order: str | None,
        m: str,
        required: set[str],
    ) -> None:
        """`m` is what a sex of M is. No default may stand in for a field that is `required`."""
        self._width, self._least = width, max(columns) + 1
        self._mark, self._date_order, self._m, self._required = mark, date_order, m, required
        self._positions = {each.name: position for position, each in columns.items()}
        self._columns = [
            (
                position,
                each.name,
                each.field,
                ("life" if each.field == each.name else "second_life") * (each.field in OF_A_LIFE),
                lru_cache(20_000)(partial(self._read, each)),  # most columns repeat a few texts
            )
            for position, each in columns.items()
        ]
        self._two_ages = [
            (f"{prefix}life", columns[self._positions[f"{prefix}age"]].header)
            for prefix in ("", "second_")
            if {f"{prefix}age", f"{prefix}date_of_birth"} <= set(self._positions)
        ]

    def row(self, cells: list[str]) -> dict[str, Any] | str:
        """The fields, or else what is wrong."""
        if fault := self._not_a_policy(cells):
            return fault
        fields: dict[str, Any] = {"life": {}}
        for position, name, field, life, read in self._columns:
            try:
                value = read(cells[position])
            except UnreadableError as error:
                return f"{name} '{cells[position][:40]}' {error}"
            if value is not None:
                (fields.setdefault(life, {}) if life else fields)[field] = value
            elif name in self._required:
                return f"it has no {name}"
        for life, header in self._two_ages:
            if {"age", "date_of_birth"} <= fields.get(life, {}).keys():
                return (
                    "it has both an age and a date of birth; pass over one, as with "
                    f"`column=ignore:{header}`"
                )
        return fields

    def _not_a_policy(self, cells: list[str]) -> str | None:
        count, at = len(cells), self._positions.get("id", 0)
        label = next(filter(None, cells))
        if _TOTAL.fullmatch(label) or (0 < at < count and _TOTAL.fullmatch(cells[at])):
            return "it is a row of totals, not a policy; remove it"
        if count < self._least:
            return f"it has {count} cells where the header has {self._width}"
        if count > self._width:
            # Spare empty cells are harmless, unless a comma in the amount pushed them there.
            at = self._positions.get("amount", count)
            if any(cells[self._width :]) or _SPLIT_NUMBER.fullmatch(",".join(cells[at : at + 2])):
                return (
                    f"it has {count} cells where the header has {self._width}; name every "
                    "column, and put quotation marks around values such as 72,500"
                )
        return None

    def _read(self, column: Column, text: str) -> object:
        name = column.field
        if text[:1] in "#E" and _ERROR.fullmatch(text):
            raise UnreadableError("is a spreadsheet's error; correct the cell or empty it")
        if not text or (name != "id" and not text[-1].isdigit() and numerals.is_missing(text)):
            return None
        if name in _CHOICES and not (name in NUMBERS and text[0].isdigit()):
            word = vocabulary.plain(text).replace(" ", "_")
            if (choice := _WORDS.get(word, word)) not in _CHOICES[name]:
                raise UnreadableError(
                    f"is none of {', '.join(map(str, _CHOICES[name]))}; if the column means "
                    f"something else, pass over it with `column=ignore:{column.header}`"
                )
            return choice
        if name in NUMBERS:
            number = self._number(column, text)
            return int(number) if number.is_integer() else number
        if name == "sex":
            if not (sex := vocabulary.sex(self._m if vocabulary.plain(text) == "m" else text)):
                raise UnreadableError("is not female or male")
            return sex
        return policy_dates.parse(text, self._date_order) if name == "date_of_birth" else text

    def _number(self, column: Column, text: str) -> float:
        name, units = column.field, column.units
        if (number := numerals.parse(bare(text), self._mark)) is None or number != number:
            raise UnreadableError(f"is not a number with a decimal {self._mark}")
        if text.endswith("%"):
            if name not in _MAY_BE_A_FRACTION:
                raise UnreadableError("cannot be a percentage")
            return number if name == "percent" else number / 100
        if name == "percent" or "percent" in units:
            if 0 < abs(number) <= _MAY_BE_A_FRACTION[name]:
                raise UnreadableError(
                    f"may mean {number:g}% or {100 * number:g}%; in this column 90 means 90%, so "
                    "write it as a plain number of that kind, or as text with a % sign"
                )
            return number if name == "percent" else number / 100
        if name == "escalation" and abs(number) > _MAY_BE_A_FRACTION[name]:
            raise UnreadableError(
                f"would be {100 * number:g}% a year; write a % sign in the cell or the header"
            )
        if "months" in units:
            if number % 12 and name in _WHOLE_YEARS:
                raise UnreadableError("is in months, and must come to whole years")
            return number / 12
        return number * (12 if "monthly" in units else 1) * (1000 if "thousands" in units else 1)
