"""Policies from a CSV file or a workbook, one to a row."""

from collections.abc import Callable, Collection, Iterator
from typing import Any, Literal

from pydantic import Field

from outlive.data.reading import numerals, vocabulary
from outlive.data.reading.containers import Unpacker
from outlive.data.reading.options import Encoding, Texts
from outlive.data.reading.text import Sheet
from outlive.errors import InvalidInputError
from outlive.pricing import policy_columns, policy_dates
from outlive.pricing.policy_cells import NUMBERS, Parser, bare
from outlive.pricing.policy_columns import Column
from outlive.records import Note, Options, listing

Row = tuple[int, dict[str, Any] | str]
"""A line, with the fields of its policy or else what is wrong with it."""

_ORDERS = frozenset({"day_first", "month_first"})


class PolicyFileOptions(Options):
    column: Texts = Field(default_factory=list)
    """What a column holds, as FIELD:HEADER, such as `amount:Pension p.a.`. It may be repeated."""
    sheet: str | None = Field(None, max_length=300)
    decimal: Literal["point", "comma"] | None = None
    encoding: Encoding = None
    date_order: Literal["day_first", "month_first"] | None = None
    """What 03/04/1950 means, where no other date shows it."""


def read_policies(
    content: bytes, options: PolicyFileOptions, defaults: Collection[str] = ()
) -> tuple[Iterator[Row], list[Note]]:
    """`defaults` names the terms that the request gives for every policy."""
    told = policy_columns.named(options.column)
    sheets = Unpacker(options.encoding, keep_errors=True).sheets(content)
    sheet, at = _find(sheets, options.sheet, told)
    header, rows = sheet.rows[at], sheet.rows[at + 1 :]
    columns = policy_columns.columns(header, told)
    required = _required({each.name: each for each in columns.values()}, defaults)

    def texts(*fields: str) -> set[str]:
        chosen = [position for position, each in columns.items() if each.field in fields]
        return {row[p] for row in rows for p in chosen if p < len(row)}

    units = {unit for each in columns.values() for unit in each.units}
    parser = Parser(
        columns,
        len(header),
        options.decimal
        or numerals.decimal_mark(sorted(map(bare, texts(*NUMBERS))), sheet.separator),
        options.date_order
        or min(units & _ORDERS, default=None)
        or policy_dates.order_shown(texts("date_of_birth")),
        vocabulary.with_m_spelt_out([*texts("sex"), "m"])[-1],
        required,
    )
    numbered = zip(sheet.lines[at + 1 :], rows, strict=True)
    policies = ((line, parser.row(row)) for line, row in numbered if row != header)
    return policies, [*sheet.notes, *_notes(header, columns, told)]


def _required(columns: dict[str, Column], defaults: Collection[str]) -> set[str]:
    """The fields that each row must have, as a quote's own default would be a wrong guess."""
    if (amount := columns.get("amount")) is None:
        if "amount" not in defaults:
            raise InvalidInputError(
                "No header names an amount. Say which column has the yearly amount or the sum "
                "assured, as in `column=amount:HEADER`, or give `defaults.amount`."
            )
        return set()
    required = {"amount"}
    for name, needed, why in (
        ("benefit", amount.is_sum_assured, "is no annuity; it may be an assurance or an endowment"),
        ("frequency", "monthly" in amount.units, "does not say that it is paid 12 times a year"),
    ):
        if needed and name not in defaults:
            if name not in columns:
                raise InvalidInputError(
                    f"'{amount.header}' {why}. Add a `{name}` column, or give `defaults.{name}`."
                )
            required.add(name)
    return required


def _notes(header: list[str], columns: dict[int, Column], told: dict[str, str]) -> Iterator[Note]:
    if unused := [
        text[:40]
        for position, text in enumerate(header)
        if text and position not in columns and vocabulary.plain(text) not in told
    ]:
        detail = f"These columns are not used: {listing(unused)}. `column` says what one holds."
        yield Note(code="columns_unused", detail=detail)
    if converted := [
        f"'{each.header}' ({', '.join(sorted(units))})"
        for each in columns.values()
        if (units := each.units - _ORDERS)
    ]:
        detail = f"These were converted from the units in their headers: {listing(converted)}."
        yield Note(code="units_applied", detail=detail)


def _find(
    sheets: dict[str, Callable[[], Sheet]], asked: str | None, told: dict[str, str]
) -> tuple[Sheet, int]:
    """The one sheet that has policies, and its header row."""

    def has_ages(row: list[str]) -> bool:
        found = (policy_columns.column(text, told) for text in row)
        return any(each and each.name in ("age", "date_of_birth") for each in found)

    found = {}
    for name, read in sheets.items():
        if asked is None or vocabulary.plain(asked) == vocabulary.plain(name):
            try:
                sheet = read()
            except InvalidInputError:
                if len(sheets) == 1 or asked:
                    raise
                continue
            ages = (at for at, row in enumerate(sheet.rows[:50]) if has_ages(row))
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
