"""The table inside a sheet, and what each of its columns holds."""

from dataclasses import dataclass

from outlive.data.reading import numerals, vocabulary
from outlive.data.reading.options import Part
from outlive.data.reading.text import Sheet
from outlive.errors import InvalidInputError
from outlive.records import listing

_HEADER_WITHIN = 100  # rows


@dataclass(frozen=True)
class ValueColumn:
    position: int
    measure: str
    labels: dict[str, str]  # what the header says of every cell below it, such as the sex


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    keys: dict[str, int]  # the positions of year, age, sex and any other labels
    values: list[ValueColumn]


def find_table(sheet: Sheet, part: Part) -> Table:
    needed = {"year"} if part == "series" else {"year", "age"}
    top = sheet.rows[:_HEADER_WITHIN]
    named = [i for i, row in enumerate(top) if needed <= set(map(vocabulary.key, row))]
    if not named:
        widest = max(top[:10], key=lambda row: sum(map(bool, row)))
        raise InvalidInputError(
            f"no row names the columns {' and '.join(sorted(needed, reverse=True))}. The nearest "
            f"has: {listing(cell[:30] for cell in widest)}. Add a header such as "
            f"{'year,value' if part == 'series' else 'year,age,sex,deaths,exposure'}."
        )
    # A title can use the same words, but the header is the one with data beneath it.
    beneath = {
        i: any(map(vocabulary.year, sheet.rows[i + 1])) for i in named if sheet.rows[i + 1 :]
    }
    at = next((i for i in named if beneath.get(i)), named[-1])
    header, rows, lines = sheet.rows[at], sheet.rows[at + 1 :], sheet.lines[at + 1 :]
    if not rows:
        raise InvalidInputError("there is a header but no data. Check that it was saved in full.")
    if _has_row_labels(header, rows):
        header = ["", *header]
    values = _value_columns(header, rows, part)
    keys = _key_columns(header, rows, {column.position for column in values})
    title = " ".join(cell for row in sheet.rows[:at] for cell in row)
    return Table(title, header, rows, lines, keys, values)


def _has_row_labels(header: list[str], rows: list[list[str]]) -> bool:
    """R writes each row's name first, with no header above it."""
    year = list(map(vocabulary.key, header)).index("year")
    return all(
        len(row) == len(header) + 1 and row[-1] and vocabulary.year(row[year + 1])
        for row in rows[:20]
    )


def _holds_numbers(rows: list[list[str]], position: int) -> bool:
    cells = [row[position] for row in rows[:2000] if position < len(row)]
    given = [cell for cell in cells if not numerals.is_missing(cell)]
    return 2 * sum(map(numerals.is_number, given)) >= len(given)


def _value_columns(header: list[str], rows: list[list[str]], part: Part) -> list[ValueColumn]:
    numeric = [
        position
        for position, name in enumerate(header)
        if name and not vocabulary.key(name) and _holds_numbers(rows, position)
    ]
    described = {position: _describe(header[position]) for position in numeric}
    if part == "table":
        found = [(p, m, sex) for p, (m, sex) in described.items() if m and m != "value"]
    elif part == "series":
        found = [(p, part, sex) for p, (_, sex) in described.items()]
    else:
        found = _columns_of_one_measure(described, part)
    if not found:
        wanted = "deaths and exposures, or rates" if part == "table" else part
        raise InvalidInputError(
            f"no column of numbers can be told to hold {wanted}. The columns are: "
            f"{listing(name[:30] for name in header)}. Name the columns for what they hold, or "
            "send the file as another part."
        )
    columns = [ValueColumn(p, m, {"sex": sex} if sex else {}) for p, m, sex in found]
    if part == "series" and len({tuple(column.labels.items()) for column in columns}) < len(found):
        columns = [ValueColumn(p, part, {"column": header[p]}) for p, _, _ in found]
    _require_distinct(columns, header)
    return columns


def _describe(name: str) -> tuple[str | None, str | None]:
    """The measure and the sex in a header such as `deaths`, `Female` or `deaths_male`."""
    words = vocabulary.plain(name).split()
    if whole := vocabulary.measure(name):
        return whole, None
    for sex, rest in ((words[:1], words[1:]), (words[-1:], words[:-1])):
        if sex and not sex[0].isdigit() and (found := vocabulary.sex(sex[0])):
            return vocabulary.measure(" ".join(rest)), found
    return None, None


def _columns_of_one_measure(
    described: dict[int, tuple[str | None, str | None]], part: Part
) -> list[tuple[int, str, str | None]]:
    """Those named for it; else one for each sex; else a `value` column; else the only one."""

    def closeness(measure: str | None, sex: str | None) -> int:
        if measure == part:
            return 4
        if measure is None:
            return 3 if sex else int(len(described) == 1)
        return 2 * (measure == "value" or {measure, part} == {"exposures", "population"})

    best = max((closeness(*each) for each in described.values()), default=0)
    return [(p, part, each[1]) for p, each in described.items() if closeness(*each) == best > 0]


def _require_distinct(columns: list[ValueColumn], header: list[str]) -> None:
    seen: dict[tuple[str, ...], int] = {}
    for column in columns:
        first = seen.setdefault((column.measure, *column.labels.values()), column.position)
        if first != column.position:
            raise InvalidInputError(
                f"the columns '{header[first]}' and '{header[column.position]}' both hold "
                f"{column.measure}. Remove or rename one."
            )


def _key_columns(header: list[str], rows: list[list[str]], taken: set[int]) -> dict[str, int]:
    """Columns with a known role, then any other column of text, which may tell rows apart."""
    keys: dict[str, int] = {}
    for position, name in enumerate(header):
        role = vocabulary.key(name)
        if role in keys and role in ("year", "age", "sex"):
            raise InvalidInputError(
                f"the columns '{header[keys[role]]}' and '{name}' both hold the {role}. "
                "Remove or rename one."
            )
        if role and role not in keys:
            keys[role] = position
        elif name and position not in taken and (role or not _holds_numbers(rows, position)):
            keys[f"{vocabulary.plain(name)} column"] = position
    return keys
