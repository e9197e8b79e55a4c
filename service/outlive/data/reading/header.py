"""Where a sheet's table starts, and what its header says of each column."""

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
_PARSERS: dict[str, Callable[[str], object]] = {"year": labels.year, "age": labels.age}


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
    raise InvalidInputError(
        f"no header places the {' and the '.join(sorted(needed, reverse=True))} above rows of "
        "data. "
        f"The nearest row has: {listing(cell[:30] for cell in widest)}. Say which columns they "
        "are, as in `column=year:HEADER`; or give `year` for a table of one year."
    )


def holds_numbers(rows: list[list[str]], position: int) -> bool:
    given = [cell for cell in _sample(rows, position) if not numerals.is_missing(cell)]
    return 2 * sum(map(numerals.is_number, given)) >= len(given)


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

    keys = _keys([names, *below], rows[:300], across, roles)
    if not needed <= {*keys, across}:
        return None
    if not all(_mostly(rows[:300], keys[role], role, 0) for role in needed & set(keys)):
        return None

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
        cells = _filled(["", *vocabulary.with_m_spelt_out(row)[1:], *[""] * width])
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
    return any(numerals.is_number(cell) or cell in (".", ":", "..") for cell in row[1:])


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
) -> dict[str, int]:
    """By the user's word, then by name, then by a word in the name, then in a matrix by content."""
    keys: dict[str, int] = {}
    cells = [(position, name) for row in headers for position, name in enumerate(row) if name]
    for position, name in cells:
        if (role := roles.get(vocabulary.plain(name))) in (
            "year",
            "age",
            "sex",
            "region",
            "group",
            "cause",
            "measure",
        ):
            keys[role] = position
    unclaimed = [(p, name) for p, name in cells if vocabulary.plain(name) not in roles]
    for position, name in unclaimed:
        role = vocabulary.key(name)
        if role and role != across and position not in keys.values():
            keys.setdefault(role, position)
    for role in {"year", "age"} - {*keys, across}:
        hinted = [p for p, name in unclaimed if role in vocabulary.possible_keys(name)]
        if across:
            hinted += [p for p, name in enumerate(headers[0][:4]) if not _PARSERS[across](name)][
                ::-1
            ]
        found = (p for p in hinted if p not in keys.values() and _mostly(rows, p, role, 0.5))
        if (first := next(found, None)) is not None:
            keys[role] = first
    return keys


def _mostly(rows: list[list[str]], position: int, role: str, share: float) -> bool:
    cells = [row[position] for row in rows if position < len(row) and _is_data(row)]
    return sum(_PARSERS[role](cell) is not None for cell in cells) > share * len(cells)
