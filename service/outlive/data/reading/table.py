"""A sheet's table, and what each of its columns holds."""

import re
from dataclasses import dataclass, field, replace

from outlive.data.reading import labels, numerals, titles, vocabulary
from outlive.data.reading.header import Header, Remark, find_header, holds_numbers
from outlive.data.reading.options import Part, ReadOptions
from outlive.data.reading.publishers import adapted
from outlive.data.reading.text import Sheet
from outlive.data.reading.vocabulary import COUNTS
from outlive.errors import InvalidInputError
from outlive.records import Note, listing

# What each part may hold, best first.
ACCEPTED: dict[Part, tuple[str, ...]] = {
    "deaths": ("deaths",),
    "exposures": ("exposures", "initial_exposures", "population"),
    "population": ("population", "exposures"),
    "rates": ("rates", "probabilities", "survivors"),
    "probabilities": ("probabilities", "rates", "survivors"),
    "table": (*COUNTS, "rates", "probabilities", "survivors"),
    "series": ("life_expectancy",),
}
_HMD_TITLE = re.compile(
    r"(.*?),? ?(Deaths|Exposure to risk|Death rates|Population size|Life tables?) ?\("
)


@dataclass(frozen=True)
class Column:
    """A column of numbers, with what its header says of every cell in it."""

    position: int
    measure: str | None
    labels: dict[str, str] = field(default_factory=dict)
    units: str = ""  # any text that may give a scale


@dataclass(frozen=True)
class Table:
    header: Header
    keys: dict[str, int]  # the positions of year, age, sex and any other labels
    columns: list[Column]
    place: str | None  # as an HMD title gives it
    separator: str
    notes: list[Note]


def find_table(sheet: Sheet, name: str, part: Part, options: ReadOptions) -> Table:
    """`name` is that of the sheet or file, which may say what it holds."""
    sheet = adapted(sheet)
    needed = {"year"} if part == "series" else {"age"} if options.year else {"year", "age"}
    header = find_header(sheet, needed, options.roles)
    titles.require_calendar_years(header)
    hmd = _HMD_TITLE.match(header.title[:500])
    titled = vocabulary.measure_in(hmd[2] if hmd else sheet.title)  # by a publisher, so trusted
    # An adapter's word on a population says only when it was counted.
    binding = titled and part not in ("table", "series") and (hmd or titled != "population")
    if binding and titled != part:
        raise InvalidInputError(
            f"it holds {titled} by its own account, so the files look swapped. Send it as "
            f"`{titled}`."
        )

    every = _symbols_in_context(_numeric_columns(header, options.roles), header, options.roles)
    notes = _unread_in_matrix(header, options.roles)
    if "measure" in header.keys:  # the rows say what they hold
        columns = [each for each in every if header.across or each.measure == "value"]
    else:
        hinted = titled or vocabulary.measure_in(name) or vocabulary.measure_in(header.title)
        columns, unused = _chosen(every, header, part, hinted)
        notes += unused
    if not columns:
        wanted = "deaths and exposures, or rates" if part == "table" else part
        raise InvalidInputError(
            f"no column of numbers can be told to hold {wanted}. The columns are: "
            f"{listing(name[:30] for name in header.names)}. Say which it is, as in "
            f"`column={'deaths' if part == 'table' else 'value'}:HEADER`, or send it as "
            "another part."
        )
    _require_distinct(columns, header)
    keys = header.keys | _other_labels(header, {each.position for each in every}, options.roles)
    place = vocabulary.plain(hmd[1]) or None if hmd else None
    return Table(header, keys, columns, place, sheet.separator, sheet.notes + notes)


def _numeric_columns(header: Header, roles: dict[str, str]) -> list[Column]:
    columns = []
    for position, name in enumerate(header.names):
        role = roles.get(vocabulary.plain(name))
        if not name or role == "ignore" or position in header.keys.values():
            continue
        if header.across:
            column = Column(position, None, {header.across: name})
            numeric = getattr(labels, header.across)(name) is not None
        else:
            measure, sex = vocabulary.describe(name)
            column = Column(position, role or measure, {"sex": sex} if sex else {}, name)
            numeric = bool(column.measure or sex) or holds_numbers(header.rows, position)
        merged = position > 0 and name == header.names[position - 1]
        if numeric and (not merged or _has_numbers(header, position)):
            columns.append(_with_remarks(column, header.remarks[position]))
    return columns


def _symbols_in_context(every: list[Column], header: Header, roles: dict[str, str]) -> list[Column]:
    """Beside lx, dx is not real deaths. With no life table, Ex beside Dx is the exposure."""
    present = {each.measure for each in every}
    meanings = {}
    if "survivors" in present:
        meanings = {"dx": "life table deaths"}
    elif "dx" in map(vocabulary.plain, header.names) and not present & {
        "probabilities",
        *COUNTS[1:],
    }:
        meanings = {"ex": "exposures"} if {"Ex", "EX", "E_x"} & set(header.names) else {}
    symbols = [vocabulary.plain(header.names[each.position]) for each in every]
    return [
        replace(each, measure=meanings[symbol])
        if symbol in meanings and symbol not in roles
        else each
        for each, symbol in zip(every, symbols, strict=True)
    ]


def _unread_in_matrix(header: Header, roles: dict[str, str]) -> list[Note]:
    """Numbers under no year or age are refused, except for codes to the left of the matrix."""
    if not header.across:
        return []
    codes, begun = [], False
    for position, name in enumerate(header.names):
        if getattr(labels, header.across)(name):
            begun = True
        elif not (
            position in header.keys.values()
            or roles.get(vocabulary.plain(name)) == "ignore"
            or vocabulary.is_total(name)
            or not holds_numbers(header.rows, position)
            or not any(numerals.is_value(r[position]) for r in header.rows if position < len(r))
        ):
            if begun or re.search(r"\b\d", name):
                raise InvalidInputError(
                    f"in the header of column {position + 1}, '{name[:40]}' "
                    f"{labels.complaint(header.across, name)}"
                    + (", or pass over it with `column=ignore:HEADER`." if name else ".")
                )
            codes += [name[:40]] * bool(name)
    return _unused(codes)


def _unused(names: list[str]) -> list[Note]:
    listed = listing(dict.fromkeys(names), 8)
    detail = f"these columns of numbers are not used: {listed}; `column` changes that."
    return [Note(code="columns_unused", detail=detail)] if names else []


def _has_numbers(header: Header, position: int) -> bool:
    """Unlike a column of flags, which may be all but empty."""
    return holds_numbers(header.rows, position) and any(
        row[position] for row in header.rows if position < len(row)
    )


def _with_remarks(column: Column, remarks: list[Remark]) -> Column:
    for role, text in remarks:
        measure, sex = vocabulary.describe(text)
        if role in ("region", "group", "cause", "sex", "age", "year"):
            found = {role: text}
        else:
            found = {"sex": sex} if sex else {}
        column = replace(
            column,
            measure=column.measure or (measure if measure != "value" else None),
            labels=found | column.labels,
            units=f"{column.units} {text}",
        )
    return column


def wanted_measures(present: set[str | None], part: Part) -> set[str]:
    """Of the measures in a file, those to read."""
    experience = "deaths" in present and present & set(COUNTS[1:])
    if "survivors" in present and not experience:  # a life table, whose deaths are not real ones
        present = present - set(COUNTS)
    accepted = [measure for measure in ACCEPTED[part] if measure in present]
    if part != "table":
        return set(accepted[:1])
    at_risk = [each for each in accepted if each in COUNTS[1:]][:1]
    rates = [each for each in accepted if each not in COUNTS][:1]
    deaths = ["deaths"] * ("deaths" in present)
    return {*deaths, *at_risk} if deaths and at_risk else {*deaths, *at_risk, *rates}


def _chosen(
    every: list[Column], header: Header, part: Part, hinted: str | None
) -> tuple[list[Column], list[Note]]:
    """Those named for what is wanted; else a matrix, sexes, `value`, or the only column there
    is."""
    told = [each for each in every if each.measure == "value"]
    wanted = (
        set()
        if told and part == "series"
        else wanted_measures({each.measure for each in every}, part)
    )
    if wanted:
        columns = [each for each in every if each.measure in wanted]
        if "survivors" in wanted:  # lx comes before Lx
            columns = list(
                {tuple(each.labels.items()): each for each in reversed(columns)}.values()
            )
    else:
        unnamed = [each for each in every if each.measure is None]
        columns = told or [each for each in unnamed if each.labels]
        if not columns and part == "series":
            columns = [
                replace(each, labels={"column": header.names[each.position]}) for each in every
            ]
        elif not columns and len(every) == len(unnamed) == 1:
            columns = unnamed
        if part == "table":
            columns = [
                replace(each, measure=hinted) for each in columns if hinted in ACCEPTED[part]
            ]
        else:
            corner = header.names[0] if header.across else ""
            said = {
                units: f"{header.title} {corner} {units}" for units in {c.units for c in columns}
            }
            meant = {units: titles.measure_meant(part, text) for units, text in said.items()}
            columns = [replace(each, measure=meant[each.units]) for each in columns]
    used = {each.position for each in columns}
    unused = [header.names[each.position][:40] for each in every if each.position not in used]
    return columns, [] if header.across else _unused(unused)


def _require_distinct(columns: list[Column], header: Header) -> None:
    seen: dict[tuple[str | None, ...], int] = {}
    for column in columns:
        first = seen.setdefault((column.measure, *column.labels.values()), column.position)
        if first != column.position:
            raise InvalidInputError(
                f"the columns '{header.names[first][:40]}' and "
                f"'{header.names[column.position][:40]}' "
                f"hold the same thing. Remove one, or pass over it with `column=ignore:HEADER`."
            )


def _other_labels(header: Header, numeric: set[int], roles: dict[str, str]) -> dict[str, int]:
    """Any other column of text may be needed to tell rows apart."""
    return {
        f"{vocabulary.plain(name)} column": position
        for position, name in enumerate(header.names)
        if (name or (header.across and position == 0))
        and position not in {*numeric, *header.keys.values()}
        and roles.get(vocabulary.plain(name)) != "ignore"
        and not (header.across and getattr(labels, header.across)(name))
        and not holds_numbers(header.rows, position)
    }
