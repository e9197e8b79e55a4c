"""Pydantic's complaints as pointers and plain sentences, for the API and the library alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from outlive.problems import FieldError

_MOST_ERRORS = 20


def field_errors(errors: Sequence[Mapping[str, Any]], body: Any) -> list[FieldError]:
    """One entry for each field. A value that fits no member of a union gets every complaint."""
    by_field: dict[str, dict[str, None]] = {}
    for error in errors[:200]:
        by_field.setdefault(_pointer(error, body), {})[_complaint(error)] = None
    return [
        FieldError(pointer=_printable(pointer), detail=_printable("; or ".join(complaints)))
        for pointer, complaints in by_field.items()
        # Pydantic drops a list's bad items, and then also complains that too few are left.
        if not any(other.startswith(f"{pointer}/") for other in by_field if pointer)
    ][:_MOST_ERRORS]


def _pointer(error: Mapping[str, Any], body: Any) -> str:
    """Pydantic's locations also name the members of unions, which are no part of the body."""
    where, *steps = error["loc"]
    if where != "body":
        return str(steps[0]) if steps else ""
    kept = []
    for position, step in enumerate(steps, 1):
        if (isinstance(body, dict) and step in body) or (
            isinstance(body, list) and isinstance(step, int) and step < len(body)
        ):
            body = body[step]
        elif not (error["type"] == "missing" and position == len(steps)):
            continue
        kept.append(str(step).replace("~", "~0").replace("/", "~1"))
    return "".join(f"/{step}" for step in kept)


def _complaint(error: Mapping[str, Any]) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            return "This field is unknown; check its spelling against openapi.json"
        case "missing":
            return "This is required"
        case "json_invalid":
            return f"This is not valid JSON ({context.get('error')})"
        case "union_tag_not_found":
            return "Say which kind this is, with the field `type`"
        case "union_tag_invalid":
            return f"The type must be one of {context['expected_tags']}"
    return str(error["msg"]).removeprefix("Value error, ").rstrip(".")


def _printable(text: str) -> str:
    return text[:500].encode(errors="replace").decode()
