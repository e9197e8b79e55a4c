"""The one place where errors become responses."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from outlive.errors import LimitError, OutliveError
from outlive.problems import FieldError, Problem

MEDIA_TYPE = "application/problem+json"
_MOST_ERRORS = 20

log = logging.getLogger(__name__)


def respond(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    @app.exception_handler(OutliveError)
    async def refused(request: Request, error: OutliveError) -> Response:
        headers = {"Retry-After": str(error.retry_seconds)} if isinstance(error, LimitError) else {}
        return respond(Problem.from_error(error), headers)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        errors = _field_errors(error.errors(), error.body)
        detail = " ".join(f"{each.pointer or 'The body'}: {each.detail}." for each in errors[:3])
        return respond(Problem.of(422, detail, errors))

    @app.exception_handler(HTTPException)
    async def http(request: Request, error: HTTPException) -> Response:
        detail = {
            "Not Found": "There is no such route. /openapi.json lists them.",
            "Method Not Allowed": "This route does not take that method. See the Allow header.",
        }.get(error.detail, error.detail)
        return respond(Problem.of(error.status_code, detail), error.headers)

    @app.exception_handler(OperationalError)
    @app.exception_handler(PoolTimeoutError)
    async def unavailable(request: Request, error: Exception) -> Response:
        log.error("The database is unavailable: %s", error)
        detail = "The database is unavailable. Try again shortly."
        return respond(Problem.of(503, detail), {"Retry-After": "5"})

    @app.exception_handler(Exception)
    async def fault(request: Request, error: Exception) -> Response:
        headers = {"X-Request-ID": request.state.request_id}  # this answer passes no middleware
        return respond(
            Problem.of(500, "The service met a fault. Its log has the details."), headers
        )


class BodyLimit:
    """Refuses a large body with a problem. The framework's own limit may answer in plain text."""

    def __init__(self, app: ASGIApp, upload_mb: int, other_mb: int) -> None:
        self._app, self._upload_mb, self._other_mb = app, upload_mb, other_mb

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        upload = "/v1/datasets/" in scope["path"] or scope["path"].endswith("/v1/valuations")
        limit = self._upload_mb if upload else self._other_mb
        stated = dict(scope["headers"]).get(b"content-length", b"")
        size, received = int(stated) if stated.isdigit() else 0, 0

        async def counted() -> Message:
            nonlocal received
            if size <= limit * 2**20:
                message = await receive()
                received += len(message.get("body", b""))
                if received <= limit * 2**20:
                    return message
            raise HTTPException(
                413, f"The body is over the limit of {limit} MB. Send less at once."
            )

        return await self._app(scope, counted, send)


def _field_errors(errors: Sequence[Mapping[str, Any]], body: Any) -> list[FieldError]:
    """One entry for each field. A value that fits no member of a union gets every complaint."""
    if isinstance(body, bytes):
        detail = "Send JSON, with the header `Content-Type: application/json`"
        return [FieldError(pointer="", detail=detail)]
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
            return "This field is unknown; check its spelling against /openapi.json"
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
