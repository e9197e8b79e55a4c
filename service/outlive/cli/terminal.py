"""What the client's commands print, and how they end. Results alone go to standard output."""

import json
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from enum import IntEnum
from typing import TYPE_CHECKING, NoReturn

import typer

from outlive.errors import InvalidInputError, OutliveError
from outlive.frames import Json, figure

if TYPE_CHECKING:
    from outlive.client import Client, Note
    from outlive.client.jobs import OnProgress


class Exit(IntEnum):
    FAULT = 1
    BAD_INPUT = 2  # as for a mistake in the command itself
    JOB_FAILED = 3
    UNREACHABLE = 4
    HELD = 5
    STILL_RUNNING = 6


@contextmanager
def connected(url: str | None) -> Iterator["Client"]:
    """A client whose errors end the command with a sentence, and the code for their kind."""
    from outlive.client import Client

    try:
        with Client(url) as client:
            yield client
    except BrokenPipeError:
        raise  # as after `| head`, which typer ends quietly
    except OSError as error:
        stop(Exit.BAD_INPUT, f"{error.filename or 'A file'} cannot be used: {error.strerror}.")
    except OutliveError as error:
        stop(_code(error), error.detail)


def _code(error: OutliveError) -> Exit:
    from outlive.client import JobFailedError, ServiceError, StillRunningError, UnreachableError
    from outlive.client.transport import UNAVAILABLE

    match error:
        case JobFailedError():
            return Exit.JOB_FAILED
        case StillRunningError():
            return Exit.STILL_RUNNING
        case UnreachableError():
            return Exit.UNREACHABLE
        case ServiceError(status=status) if status in (429, *UNAVAILABLE):
            return Exit.UNREACHABLE
        case ServiceError(status=status) if status < 500:
            return Exit.BAD_INPUT
    return Exit.BAD_INPUT if isinstance(error, InvalidInputError) else Exit.FAULT


def stop(code: Exit, sentence: str) -> NoReturn:
    print(f"outlive: {_inert(sentence)}", file=sys.stderr)
    raise typer.Exit(code)


def say(sentence: str) -> None:
    print(_inert(sentence))


def remark(label: str, notes: Iterable["Note"]) -> None:
    for note in notes:
        print(_inert(f"{label} ({note.code}): {note.detail}"), file=sys.stderr)


def print_json(answer: object) -> None:
    """In ASCII, so that nothing in it can act on a terminal."""
    print(json.dumps(answer, default=lambda each: each.model_dump(mode="json"), indent=2))


def print_table(rows: Sequence[Json]) -> None:
    """A line for each row, however narrow the terminal, so that no id or figure is ever cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not rows:
        return say("There are none.")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in rows[0]:
        numeric = any(isinstance(row[name], int | float) for row in rows)
        table.add_column(Text(name.replace("_", " ")), justify="right" if numeric else "left")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row.values()))
    return Console(width=100_000).print(table)


@contextmanager
def progress_bar() -> Iterator["OnProgress | None"]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    stage = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    with progress.Progress(*columns, stage, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda done, name: bar.update(task, completed=done, description=_inert(name))


def _cell(value: object) -> str:
    match value:
        case None:
            return "-"
        case float():
            return figure(value)
        case datetime():
            return f"{value.astimezone():%Y-%m-%d %H:%M %Z}"
        case (first, last):
            return f"{first}-{last}"
    return _inert(str(value))


def _inert(text: str) -> str:
    """With control characters spelled out, as a terminal would obey them."""
    return "".join(
        ascii(each)[1:-1] if unicodedata.category(each) in ("Cc", "Cf", "Cs") else each
        for each in text
    )
