"""Thin adapters. Each knows one publisher's layout, and rewrites it as an ordinary table."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import dropwhile, pairwise, takewhile

from outlive.data.reading import labels, numerals, vocabulary
from outlive.data.reading.text import Sheet
from outlive.errors import InvalidInputError
from outlive.records import Note, listing

# Where the intervals in WHO's columns 2 to 25 start. Column 1 is all ages, and 26 is unknown age.
_WHO_STARTS = dict(enumerate([0, 1, 2, 3, 4, *range(5, 100, 5)], 2))


def adapted(sheet: Sheet) -> Sheet:
    """Each adapter looks at its first row, so each is tried below any lines put on top."""
    for at in range(min(10, len(sheet.rows))):
        rest = replace(sheet, rows=sheet.rows[at:], lines=sheet.lines[at:])
        for adapter in _ADAPTERS:
            if rewritten := adapter(rest):
                return rewritten
    return sheet


def _eurostat_bulk(sheet: Sheet) -> Sheet | None:
    """One column packs several labels, as in `unit,sex,age,geo\\time`."""
    at = next((i for i, name in enumerate(sheet.rows[0]) if "\\time" in name.lower()), None)
    if at is None:
        return None
    rows = [
        [*"".join(row[at : at + 1]).partition("\\")[0].split(","), *row[:at], *row[at + 1 :]]
        for row in sheet.rows
    ]
    return replace(sheet, rows=rows)


def _cdc_wonder(sheet: Sheet) -> Sheet | None:
    """Each label comes twice, subtotals are marked in `Notes`, and a block of notes ends it."""
    header = sheet.rows[0]
    if header[0] != "Notes" or "Deaths" not in header:
        return None
    end = next((i for i, row in enumerate(sheet.rows) if row[0] == "---"), len(sheet.rows))
    kept = [i for i, name in enumerate(header) if i and not re.search("Code$|Rate|^%", name)]
    filters = _wonder_filters(sheet.rows[end:])
    implied = {}  # what a filter says of every row
    for name, value in filters.items():
        if re.search("ICD|Cause|Injury|Drug", name):
            implied["cause"] = re.sub(r" ?\(.*?(\)|$)", "", value).replace("/", " ")[:40]
        elif vocabulary.key(name) == "sex" and vocabulary.sex(value):
            implied["sex"] = value
    implied = {role: v for role, v in implied.items() if role not in map(vocabulary.key, header)}
    rows = (
        (
            line,
            [row[i] if i < len(row) else "" for i in kept]
            + list(implied if row is header else implied.values()),
        )
        for line, row in zip(sheet.lines, sheet.rows[:end], strict=False)
        if row[0] != "Total"
    )
    listed = listing(f"{name}: {value[:80]}" for name, value in filters.items())
    notes = [Note(code="query_filtered", detail=f"the query was limited to {listed}.")]
    return replace(
        sheet.rewritten(rows, "Mid-year population"), notes=sheet.notes + notes * bool(filters)
    )


def _wonder_filters(footer: list[list[str]]) -> dict[str, str]:
    """What the query was limited to, other than years and ages, which the rows show."""
    lines = dropwhile(lambda line: line != "Query Parameters:", (row[0] for row in footer))
    query = takewhile(lambda line: not line.startswith(("Group By", "---")), lines)
    return {
        name: value
        for name, _, value in (line.partition(": ") for line in query)
        if value not in ("", "All", "Female; Male")
        and not re.search(r"^Title$|^Year|\bAges?\b", name)
    }


def _world_population_prospects(sheet: Sheet) -> Sheet | None:
    """The UN's long files, with columns such as `DeathMale` that are in thousands."""
    header = sheet.rows[0]
    names = {
        i: f"{found[1]} {found[2]} (thousands)"
        for i, name in enumerate(header)
        if (found := re.fullmatch("(Death|Pop)(Male|Female|Total)", name))
    }
    if not names or not {"Time", "AgeGrp"} <= set(header):
        return None
    keys = ("Location", "Variant", "Time", "AgeGrp")
    names = {i: name for i, name in enumerate(header) if name in keys} | names
    rows = ([row[i] for i in names if i < len(row)] for row in sheet.rows[1:])
    numbered = zip(sheet.lines, [list(names.values()), *rows], strict=True)
    return sheet.rewritten(numbered, "Mid-year population")


def _statistics_canada(sheet: Sheet) -> Sheet | None:
    """Labels carry their dimension's name and, as displayed, the numbers of footnotes."""
    displayed = any(row[0].startswith("Frequency:") for row in sheet.rows[:3])
    if not displayed and not {"REF_DATE", "Age at time of death"} <= set(sheet.rows[0]):
        return None

    @cache
    def bare(cell: str) -> str:
        if displayed:
            cell = re.sub(r"(?<=[a-z)])( \d{1,2})+$", "", " ".join(cell.split()))
        return re.sub(r"^Age at time of death, (age (?=not))?|, place of residence$", "", cell)

    table = takewhile(
        lambda row: not re.match("Symbol legend|Footnotes|How to cite", row[0]), sheet.rows
    )
    return sheet.rewritten(
        zip(sheet.lines, (list(map(bare, row)) for row in table), strict=False), ""
    )


def _cause_of_death_database(sheet: Sheet) -> Sheet | None:
    """Ages are in the headers, as in `d85` and `d85p`, whose letter gives the measure."""
    header = sheet.rows[0]
    ages = [re.fullmatch(r"([dem])(\d+)(p?)", name.lower()) for name in header]
    if "agf" not in map(str.lower, header) or not any(ages):
        return None
    widths = {0: 1, 1: 4}
    names = [
        name
        if not found
        else f"{found[2]}+"
        if found[3]
        else f"{found[2]}-{int(found[2]) + widths.get(int(found[2]), 5) - 1}"
        for name, found in zip(header, ages, strict=True)
    ]
    letter = next(found[1] for found in ages if found)
    title = {"d": "Deaths", "e": "Exposures", "m": "Death rates per 1,000,000"}[letter]
    return sheet.rewritten(zip(sheet.lines, [names, *sheet.rows[1:]], strict=True), title)


def _who(sheet: Sheet) -> Sheet | None:
    """Numbered columns. One that is blank belongs to the one before, and the last is open."""
    header = [name.lower() for name in sheet.rows[0]]
    prefix = next((each for each in ("deaths", "pop") if f"{each}1" in header), None)
    if "frmat" not in header or prefix is None:
        return None
    named = [
        name
        for name in ("country", "admin1", "subdiv", "year", "sex", "list", "cause")
        if name in header
    ]
    if not {"country", "year", "sex"} <= set(named):
        return None
    records = [
        (line, dict(zip(header, row, strict=False)))
        for line, row in zip(sheet.lines[1:], sheet.rows[1:], strict=True)
    ]
    rows = [
        (sheet.lines[0], ["country", "year", "sex", *["cause"] * ("cause" in named), "age", prefix])
    ]
    for line, cells in _with_absent_causes(records, prefix):
        if cells.get("sex") == "9":  # unspecified, and too few to be a population
            continue
        place = "-".join(
            filter(None, (cells.get(name) for name in ("country", "admin1", "subdiv")))
        )
        start = [
            place,
            *(cells.get(name, "") for name in ("year", "sex", "cause") if name in named),
        ]
        given = [
            (age, cells[f"{prefix}{n}"])
            for n, age in _WHO_STARTS.items()
            if cells.get(f"{prefix}{n}")
        ]
        for (age, value), (following, _) in pairwise([*given, (0, "")]):
            rows.append(
                (line, [*start, f"{age}-{following - 1}" if following else f"{age}+", value])
            )
        if given and (unknown := cells.get(f"{prefix}26")):
            rows.append((line, [*start, "unknown", unknown]))
    return sheet.rewritten(rows, "Mid-year population" * (prefix == "pop"))


def _with_absent_causes(
    records: list[tuple[int, dict[str, str]]], prefix: str
) -> list[tuple[int, dict[str, str]]]:
    """WHO leaves out the row of a cause that had no deaths in a year."""
    causes: dict[tuple[str | None, ...], dict[str | None, None]] = {}
    years: dict[tuple[str | None, ...], dict[str | None, tuple[int, dict[str, str]]]] = {}
    for line, cells in records:
        scheme = tuple(cells.get(name) for name in ("country", "admin1", "subdiv", "sex", "list"))
        causes.setdefault(scheme, {})[cells.get("cause")] = None
        years.setdefault((*scheme, cells.get("year")), {})[cells.get("cause")] = line, cells
    if sum(len(causes[key[:-1]]) for key in years) > 1_000_000:
        raise InvalidInputError("this has over a million causes by year. Send one country's rows.")
    absent = []
    for key, present in years.items():
        line, example = next(iter(present.values()))
        zeros = {
            name: "0" if name.startswith(prefix) and text else text
            for name, text in example.items()
        }
        absent += [(line, zeros | {"cause": c}) for c in causes[key[:-1]] if c and c not in present]
    return records + absent


def _destatis(sheet: Sheet) -> Sheet | None:
    """Three rows of headers with no names for the labels, and each period on a row by itself."""
    if not re.match(r"(GENESIS-)?Tabelle: ?\d", sheet.rows[0][0]):
        return None
    rows, period, named = [], "", False
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        if labels.year(row[0]) and not any(row[1:]):
            period = row[0]
        elif period and labels.age(row[0]) and any(map(numerals.is_number, row[1:])):
            rows.append((line, [period, *row]))
        elif not period and not row[0]:
            is_header = not named and any(map(vocabulary.measure, row))
            rows.append((line, ["year", "age", *row[1:]] if is_header else ["", *row]))
            named |= is_header
    return sheet.rewritten(rows, "") if named and period else None


_ADAPTERS: tuple[Callable[[Sheet], Sheet | None], ...] = (
    _eurostat_bulk,
    _cdc_wonder,
    _world_population_prospects,
    _statistics_canada,
    _cause_of_death_database,
    _who,
    _destatis,
)
