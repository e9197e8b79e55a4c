"""Uploaded files as grids, by population and measure."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from outlive.data.grid import Reading, Upload
from outlive.data.names import population_name
from outlive.data.reading import labels, titles, vocabulary
from outlive.data.reading.cells import Cells, read_cells
from outlive.data.reading.containers import Unpacker
from outlive.data.reading.gridding import to_grids
from outlive.data.reading.naming import Group, Naming, choose_naming, names
from outlive.data.reading.options import Part, ReadOptions
from outlive.data.reading.sheets import stem, tables
from outlive.data.reading.table import Table
from outlive.errors import InvalidInputError, about
from outlive.records import Note, listing


class File(NamedTuple):
    name: str
    content: bytes


class _Source(NamedTuple):
    part: Part
    file: str
    sheet: str
    table: Table


def read_files(
    files: Mapping[Part, bytes | Sequence[File]],
    options: ReadOptions | None = None,
    earlier: Naming | None = None,
) -> Upload:
    """`earlier` is the naming of the dataset's last version, if it has one."""
    options = options or ReadOptions()
    frames, groups, notes = [], list[Group](), list[Note]()
    subjects, places, dates, readings = list[str](), set[str](), set[str](), []
    for source, several in _sources(files, options):
        subject = f"{source.part} ({source.sheet or source.file})" if several else source.part
        with about(subject):
            cells = read_cells(source.table, source.part, options, _given(source, several, options))
        if any(each["measure"] == "population" for each in cells.groups):
            header, name = source.table.header, source.sheet or source.file
            date = options.population_date or titles.population_date(header, source.part, name)
            cells = _from_december(cells) if date == "december" else cells
            dates.add(date)
        renumbered = cells.frame["group"] + len(groups)
        frames.append(cells.frame.assign(group=renumbered, source=np.int16(len(subjects))))
        groups += cells.groups
        subjects.append(subject)
        readings.append(_reading(source))
        notes += [note.about(subject) for note in cells.notes]
        if source.sheet:
            notes.append(Note(code="sheet_chosen", detail=f"{source.part}: read '{source.sheet}'."))
        if source.table.place and not several:
            places.add(source.table.place)
    if "mid_year" in dates and len(dates) > 1:
        raise InvalidInputError(
            "Some populations seem to be counted in mid-year, and others at the turn of the year. "
            "Send one kind, and set `population_date`."
        )
    if len(places) > 1:
        raise InvalidInputError(
            f"The files' titles name different places: {listing(sorted(places))}. Send files for "
            "the same population."
        )
    _require_columns_found(options, readings)

    frame, groups = _series_by_age(pd.concat(frames, ignore_index=True), groups, options)
    by_place = frame.groupby(
        ["start", "width", "first", "last", "before"], dropna=False, sort=False
    )
    naming = choose_naming(
        groups, frame["group"].to_numpy(), np.asarray(by_place.ngroup()), earlier
    )
    populations, measures = names(groups, naming), [each["measure"] for each in groups]
    grids, grid_notes = to_grids(frame, populations, measures, subjects, options)
    return Upload(
        grids,
        naming,
        list(dict.fromkeys(notes + grid_notes)),
        causes=_causes(populations, groups),
        open_age=options.open_age,
        mid_year="mid_year" in dates,
        initial=options.exposure == "initial",
        groups=options.groups,
        readings=readings,
    )


def _causes(populations: list[str], groups: list[Group]) -> dict[str, str | None]:
    return {
        name: None if vocabulary.is_all_causes(each["cause"]) else population_name(each["cause"])
        for name, each in zip(populations, groups, strict=True)
        if each.get("cause") and each["measure"] != "series"
    }


def _sources(
    files: Mapping[Part, bytes | Sequence[File]], options: ReadOptions
) -> Iterator[tuple[_Source, bool]]:
    """Each table, and whether its part has others."""
    unpacker = Unpacker(options.encoding)
    for part, given in files.items():
        sent = [File("", given)] if isinstance(given, bytes) else given
        for file in sent:
            with about(f"{part} ({file.name})" if sent[1:] else part):
                found = tables(unpacker.sheets(file.content), file.name, part, options)
            several = len(sent) > 1 or len(found) > 1
            while found:  # each is let go once it is read
                sheet = next(iter(found))
                yield _Source(part, file.name, sheet, found.pop(sheet)), several


def _given(source: _Source, several: bool, options: ReadOptions) -> Group:
    """Labels for a whole table. Its name counts only where it must be told from others."""
    name = stem(source.sheet or source.file)
    by_name = vocabulary.describe(name)[1] or vocabulary.sex_in(name)
    by_title = None if options.sex else vocabulary.sex_in(source.table.header.title)
    sex = by_title or (by_name if several or source.sheet else None) or options.sex
    given = {"sex": sex} if sex else {}
    if several and source.table.place:
        given["region"] = source.table.place
    elif several:
        words = vocabulary.plain(f"{source.sheet.rpartition('/')[0]} {name}").split()
        telling = [
            w
            for w in words
            if not (any(vocabulary.describe(w)) or re.fullmatch(r"\d+x\d+|stats", w))
        ]
        given["sheet"] = " ".join(telling)
    return given


def _from_december(cells: Cells) -> Cells:
    """A population on 31 December is that of the next 1 January."""
    frame = cells.frame
    later = np.array([each["measure"] == "population" for each in cells.groups])[frame["group"]]
    frame = frame.assign(first=frame["first"] + later, last=frame["last"] + later)
    detail = (
        "populations were taken as counted on 31 December, so each also starts the next year; "
        "`population_date` changes that."
    )
    return Cells(frame, cells.groups, [*cells.notes, Note(code="year_end_counts", detail=detail)])


def _reading(source: _Source) -> Reading:
    table, headers = source.table, source.table.header.names
    roles = {
        headers[p]: role.removesuffix(" column") if role in table.header.keys else "label"
        for role, p in table.keys.items()
    }
    for each in table.columns:
        roles[headers[each.position]] = " ".join(
            [each.measure or "value", *(f"{k}={v}" for k, v in each.labels.items())]
        )
    return Reading(
        part=source.part,
        file=source.file,
        sheet=source.sheet,
        first_line=table.header.lines[0],
        columns={name: roles.get(name, "unused") for name in headers},
    )


def _require_columns_found(options: ReadOptions, readings: list[Reading]) -> None:
    headers = {name: None for each in readings for name in each.columns}
    if absent := set(options.roles) - set(map(vocabulary.plain, headers)):
        raise InvalidInputError(
            f"`column` names '{min(absent)}', which no file has. The headers are: "
            f"{listing(headers, 30)}."
        )


def _series_by_age(
    frame: pd.DataFrame, groups: list[Group], options: ReadOptions
) -> tuple[pd.DataFrame, list[Group]]:
    """A series has no ages, so in a file of series each age is one more label."""
    series = np.array([each["measure"] == "series" for each in groups])[frame["group"]]
    if not series.any():
        return frame, groups
    own = frame[series]
    if options.age is not None:
        own = own[own["start"] == options.age]
        own = own[~np.isinf(own["width"])] if (~np.isinf(own["width"])).any() else own
        if own.empty:
            raise InvalidInputError(f"series: there is no age {options.age}. Change `age`.")
    codes, distinct = pd.factorize(
        pd.MultiIndex.from_arrays([own["group"], own["start"], np.isinf(own["width"])])
    )
    aged = [
        groups[group] | {"age": "open" if start == labels.OPEN_CLASS else f"{start}{'+' * is_open}"}
        for group, start, is_open in distinct
    ]
    others = [each for each in groups if each["measure"] != "series"]
    renumbered = np.cumsum([each["measure"] != "series" for each in groups]) - 1
    rest = frame[~series].assign(group=renumbered[frame["group"][~series]])
    own = own.assign(group=codes + len(others), start=0, width=1.0)
    return pd.concat([rest, own], ignore_index=True), others + aged
