"""Options that several commands share, and how they become a request."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from outlive.errors import InvalidInputError
from outlive.frames import Json

Url = Annotated[
    str | None,
    typer.Option(
        help="The service. Its key is taken from OUTLIVE_KEY.",
        show_default="OUTLIVE_URL, or http://127.0.0.1:8000",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's answer as JSON.")]
Populations = Annotated[list[str] | None, typer.Argument(help="References such as usa/female.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="FIELD=VALUE",
        help="Any field of the request, such as model.method=svd. The value is JSON or text.",
    ),
]
Spec = Annotated[
    Path | None, typer.Option(help="A JSON file of the request's fields; - is standard input.")
]
Wait = Annotated[bool, typer.Option(help="Wait for the job, or print its id at once.")]
Timeout = Annotated[float | None, typer.Option(min=0, help="The most seconds to wait for it.")]
Once = Annotated[
    str | None, typer.Option(help="Any text. The same request with it starts nothing new.")
]
Limit = Annotated[int, typer.Option(min=1, max=1_000_000, help="The most to list.")]

# The client's own arguments, which fields would collide with.
_NOT_FIELDS = {"self", "name", "wait", "progress", "idempotency_key"}


def request(spec: Path | None, assignments: list[str] | None, named: Json) -> Json:
    """The file's fields, then the named options that were given, then each --set."""
    fields = _read(spec) if spec else {}
    changes = [(path, value) for path, value in named.items() if value not in (None, [])]
    changes += [(path, _value(text)) for path, text in pairs(assignments)]
    for path, value in changes:
        *parents, last = path.split(".")
        inside = fields
        for parent in parents:
            inside = inside.setdefault(parent, {})
            if not isinstance(inside, dict):
                raise InvalidInputError(f"{path} cannot be set, as {parent} has no fields.")
        inside[last] = value
    if misplaced := fields.keys() & _NOT_FIELDS:
        raise InvalidInputError(f"`{min(misplaced)}` is not a field of the request. See --help.")
    return fields


def pairs(assignments: list[str] | None) -> list[tuple[str, str]]:
    split = [text.partition("=") for text in assignments or ()]
    for name, equals, _ in split:
        if not (name and equals):
            raise InvalidInputError(f"Write NAME=VALUE, not {name!r}.")
    return [(name, value) for name, _, value in split]


def span(text: str | None) -> list[int] | None:
    if text is None:
        return None
    first, _, last = text.replace("-", ",").partition(",")
    if not (first.isdecimal() and last.isdecimal()):
        raise InvalidInputError(f"Write a range as FIRST,LAST, such as 55,89; not {text!r}.")
    return [int(first), int(last)]


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _read(spec: Path) -> Json:
    try:
        fields = json.loads(sys.stdin.buffer.read() if str(spec) == "-" else spec.read_bytes())
    except ValueError as error:
        raise InvalidInputError(f"{spec} is not valid JSON: {error}.") from None
    if not isinstance(fields, dict):
        raise InvalidInputError(f"{spec} must hold one JSON object, of the request's fields.")
    return fields
