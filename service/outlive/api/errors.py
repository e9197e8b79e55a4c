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
from outlive.validation import field_errors

MEDIA_TYPE = "application/problem+json"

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
        return respond(_invalid(error.errors(), error.body))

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


def _invalid(errors: Sequence[Mapping[str, Any]], body: Any) -> Problem:
    if isinstance(body, bytes):
        detail = "Send JSON, with the header `Content-Type: application/json`"
        return Problem.from_fields([FieldError(pointer="", detail=detail)])
    return Problem.from_fields(field_errors(errors, body))
