"""Where a sheet's table starts, and what its header says of each column."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from outlive.data.reading import labels, numerals, vocabulary
from outlive.data.reading.text import Sheet
from outlive.errors import InvalidInputError
from outlive.records import listing

Across = Literal["year", "age"] | None
"""What runs along the header of a matrix."""

Remark = tuple[str | None, str]
"""From an extra row of the header: the role that the row names, if any, and the text."""

_WITHIN = 100  # rows in which the header must be
_EXTRA_ROWS = 5  # above or below it, which may say more of each column
_PARSERS: dict[str, Callable[[str], labels.YearLabel | labels.AgeLabel | None]] = {
    "year": labels.year,
    "age": labels.age,
}
_LABELS = ("year", "age", "sex", "region", "group", "cause", "measure")


@dataclass(frozen=True)
class Header:
    title: str
    names: list[str]
    across: Across
    keys: dict[str, int]  # the positions of the columns that have a known role
    remarks: list[list[Remark]]  # by column
    rows: list[list[str]]
    lines: list[int]


def find_header(sheet: Sheet, needed: set[str], roles: Mapping[str, str]) -> Header:
    """The first row that places the needed keys, with data beneath it."""
    for at in range(min(_WITHIN, len(sheet.rows) - 1)):
        if header := _header_at(sheet, at, needed, roles):
            return header
    widest = max(sheet.rows[:20], key=lambda row: sum(map(bool, row)))
    if widest is sheet.rows[-1] and needed <= set(map(vocabulary.key, widest)):
        raise InvalidInputError("there is a header but no data. Check that it was saved in full.")
    _refuse_unread_labels(sheet, needed, roles)
    raise InvalidInputError(
        f"no header places the {' and the '.join(sorted(needed, reverse=True))} above rows of "
        "data. "
        f"The nearest row has: {listing(cell[:30] for cell in widest)}. Say which columns they "
        "are, as in `column=year:HEADER`; or give `year` for a table of one year."
    )


def _refuse_unread_labels(sheet: Sheet, needed: set[str], roles: Mapping[str, str]) -> None:
    """Name the cell, where a header is there but its years or ages cannot be read."""
    for at, names in enumerate(sheet.rows[:_WITHIN]):
        first = next((i for i, row in enumerate(sheet.rows[at + 1 :][:9]) if _is_data(row)), None)
        named = {
            role: position
            for role in sorted(needed)
            for position, name in reversed(list(enumerate(names)))
            if role in (roles.get(vocabulary.plain(name)), vocabulary.key(name))
            or (role in vocabulary.possible_keys(name) and sheet.separator != " ")
        }
        if first is None or sum(map(bool, names)) < 2 or not (named or _across(names)):
            continue
        row, line = sheet.rows[at + 1 + first], sheet.lines[at + 1 + first]
        cells = [(line, role, row[p]) for role, p in named.items() if p < len(row)]
        if lacking := needed - {*named, _across(names)}:
            if "year" in lacking and (born := next(filter(vocabulary.is_of_birth, names), None)):
                raise InvalidInputError(
                    f"'{born[:40]}' is not the calendar year. Add a column `year` with the year "
                    "of death, or give `year` for a table of one year."
                )
            dated = [name for name in names if re.search(r"(?<!\d)[12]\d{3}(?!\d)", name)]
            matrix = lacking == {"year"} and 2 * len(dated) + 2 >= sum(map(bool, names))
            cells = [(sheet.lines[at], "year", name) for name in dated if matrix]
        for line, role, text in cells:
            if text and not _PARSERS[role](text):
                fault = labels.complaint(role, text)
                raise InvalidInputError(f"line {line}: '{text[:40]}' {fault}.")


def holds_numbers(rows: list[list[str]], position: int) -> bool:
    given = [cell for cell in _sample(rows, position) if not numerals.is_missing(cell)]
    return 2 * sum(map(numerals.is_value, given)) >= len(given)


def _sample(rows: list[list[str]], position: int) -> list[str]:
    return [row[position] for row in rows[:: len(rows) // 200 + 1] if position < len(row)]


def _header_at(sheet: Sheet, at: int, needed: set[str], roles: Mapping[str, str]) -> Header | None:
    names, across = sheet.rows[at], _across(sheet.rows[at])
    if not (across or any(_may_be_key(name, roles) for name in names)):
        return None
    start = at + 1
    while start < min(at + _EXTRA_ROWS, len(sheet.rows) - 1) and not _is_data(sheet.rows[start]):
        start += 1
    below, rows = sheet.rows[at + 1 : start], sheet.rows[start:]
    if (len(needed) > 1 or not across) and any(_is_header(row, needed) for row in below):
        return None  # a title can use the same words as the header that follows it
    if _has_row_labels(names, rows[:20], across):
        names = ["", *names]

    keys, rivals = _keys([names, *below], rows[:300], across, roles)
    if not needed <= {*keys, across}:
        return None
    if not all(_mostly(rows[:300], keys[role], role, 0) for role in needed & set(keys)):
        return None
    for role, (one, other) in rivals.items():
        raise InvalidInputError(
            f"both '{one[:40]}' and '{other[:40]}' could be the {role}, and they differ. Say which "
            f"is the {role} at death with `column={role}:HEADER`; or, if they are of two tables "
            "side by side, send each by itself."
        )

    earlier = sheet.rows[:at]
    above = [row for row in earlier[-_EXTRA_ROWS:] if _speaks_of_columns(row, sheet)]
    title = " ".join([sheet.title, *(cell for row in earlier if row not in above for cell in row)])
    names = vocabulary.with_m_spelt_out(names)
    if across and below:
        names = _filled(names)
    names += [""] * (max(map(len, below), default=0) - len(names))
    remarks = _remarks(above, below, len(names))
    return Header(title.strip(), names, across, keys, remarks, rows, sheet.lines[start:])


def _may_be_key(name: str, roles: Mapping[str, str]) -> bool:
    return bool(
        vocabulary.plain(name) in roles or vocabulary.key(name) or vocabulary.possible_keys(name)
    )


def _is_header(row: list[str], needed: set[str]) -> bool:
    return bool(_across(row)) or needed <= set(map(vocabulary.key, row))


def _has_row_labels(names: list[str], rows: list[list[str]], across: Across) -> bool:
    """R writes each row's name first, with no header above it."""
    one_longer = all(len(row) == len(names) + 1 and row[-1] for row in rows)
    return one_longer and bool(across or len({row[0] for row in rows}) == len(rows))


def _remarks(above: list[list[str]], below: list[list[str]], width: int) -> list[list[Remark]]:
    """What the extra rows of the header say of each column."""
    remarks: list[list[Remark]] = [[] for _ in range(width)]
    for row in (*above, *below):
        role = vocabulary.key(row[0]) if row in above else None
        first, *rest = vocabulary.with_m_spelt_out(row)
        if role and len(given := list(filter(None, rest))) == 1:  # it holds for the whole table
            rest = given
        first = first if row in above and vocabulary.describe(first)[1] else ""
        cells = _filled([first, *rest, *[""] * width])
        for column, text in zip(remarks, cells, strict=False):
            column += [(role, text)] if text else []
    return remarks


def _speaks_of_columns(row: list[str], sheet: Sheet) -> bool:
    """Unlike a title, which may also run over several cells."""
    described = [any(vocabulary.describe(cell)) for cell in row[1:] if cell]
    return (
        sheet.separator != " "
        and bool(described)
        and bool(vocabulary.key(row[0]) or all(described))
    )


def _is_data(row: list[str]) -> bool:
    return any(numerals.is_value(cell) or cell in (".", ":", "..") for cell in row[1:])


def _filled(cells: list[str]) -> list[str]:
    """A merged cell speaks for the empty ones to its right."""
    filled = list(cells)
    for position in range(1, len(filled)):
        filled[position] = filled[position] or filled[position - 1]
    return filled


def _across(row: list[str]) -> Across:
    numbers = [cell for cell in row if numerals.is_number(cell)]
    years = [cell for cell in row if labels.year(cell)]
    if years and all(map(labels.year, numbers)) and (years[1:] or not labels.year(row[0])):
        worded = [cell for cell in row if cell and cell not in years]
        if years[1:] or any(vocabulary.key(cell) == "age" for cell in worded):
            return "year"
    ages = [found.start for cell in row if (found := labels.age(cell)) and found.start >= 0]
    if not years and len(set(ages)) >= 2 and all(map(labels.age, numbers)):
        return "age"
    return None


def _keys(
    headers: list[list[str]], rows: list[list[str]], across: Across, roles: Mapping[str, str]
) -> tuple[dict[str, int], dict[str, tuple[str, str]]]:
    """By the user's word, then by name, then in a matrix by content; and any that two could be."""
    keys: dict[str, int] = {}
    rivals = {}
    cells = [(position, name) for row in headers for position, name in enumerate(row) if name]
    for position, name in cells:
        if (role := roles.get(vocabulary.plain(name), "")) in _LABELS:
            keys[role] = position
    unclaimed = [(p, name) for p, name in cells if vocabulary.plain(name) not in roles]
    for position, name in unclaimed:
        other = vocabulary.key(name)
        if other and other not in _PARSERS and position not in keys.values():
            keys.setdefault(other, position)
    for role in [each for each in _PARSERS if each not in {*keys, across}]:
        free = [(p, name) for p, name in unclaimed if p not in keys.values()]
        found = _candidates(free, rows, role)
        if not found and across:
            found = [
                (p, name)
                for p, name in enumerate(headers[0][:4])
                if not (_PARSERS[across](name) or p in keys.values())
                and not (role == "year" and vocabulary.is_of_birth(name))
                and _mostly(rows, p, role, 0.5)
            ][-1:]
        if found:
            keys[role] = found[0][0]
        for position, name in found[1:]:
            if _mostly(rows, position, role, 0.5) and _differ(rows, keys[role], position, role):
                rivals[role] = found[0][1], name
    return keys, rivals


def _candidates(
    cells: list[tuple[int, str]], rows: list[list[str]], role: str
) -> list[tuple[int, str]]:
    """The columns whose headers name the role most exactly."""
    named = [(p, name) for p, name in cells if vocabulary.key(name) == role]
    hinted = [
        (p, name)
        for p, name in cells
        if role in vocabulary.possible_keys(name)
        and not vocabulary.measure(name)
        and _mostly(rows, p, role, 0.5)
    ]

    def rank(name: str) -> int:
        in_passing = re.search(r"\b(at|by|per|in|the) (age|year)\b", vocabulary.plain(name))
        return vocabulary.exactness(name) - bool(in_passing)

    found = list(dict.fromkeys(named + hinted))
    best = max((rank(name) for _, name in found), default=0)
    return [(p, name) for p, name in found if rank(name) == best]


def _differ(rows: list[list[str]], one: int, other: int, role: str) -> bool:
    parse = _PARSERS[role]
    pairs = ((parse(row[one]), parse(row[other])) for row in rows if max(one, other) < len(row))
    return any(first and second and first[0] != second[0] for first, second in pairs)


def _mostly(rows: list[list[str]], position: int, role: str, share: float) -> bool:
    cells = [row[position] for row in rows if position < len(row) and _is_data(row)]
    return sum(_PARSERS[role](cell) is not None for cell in cells) > share * len(cells)
