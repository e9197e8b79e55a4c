"""Requests to the service, tried again where that can do no harm."""

import json
import random
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import count
from typing import Any
from urllib.parse import quote

import httpx

from outlive import __version__
from outlive.client.answers import Page
from outlive.client.errors import ServiceError, UnreachableError
from outlive.errors import InvalidInputError
from outlive.frames import Json

UNAVAILABLE = 502, 503, 504
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60  # seconds
_NEVER_SENT = httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout
_LOOPBACK = "localhost", "127.0.0.1", "::1"


class Transport:
    def __init__(self, url: str, key: str | None, timeout: float, retries: int) -> None:
        base = _address(url)
        headers = {"User-Agent": f"outlive/{__version__}"}
        if key:
            headers["Authorization"] = f"Bearer {_header_text(key.strip(), 'key')}"
        self.url = str(base.copy_with(userinfo=b""))  # for messages, so with no password
        self._retries = retries
        self._http = httpx.Client(
            base_url=base,
            headers=headers,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
            trust_env=base.host not in _LOOPBACK,  # a proxy's loopback is not ours
        )

    def close(self) -> None:
        self._http.close()

    def call(self, method: str, path: str, body: object = None, **options: Any) -> Any:
        """The JSON of the answer, or None if it is empty."""
        response = self.send(method, path, body, **options)
        try:
            return response.json() if response.content else None
        except ValueError:
            raise UnreachableError(f"What answers at {self.url} is not Outlive.") from None

    def pages(self, path: str, **query: Any) -> Iterator[Json]:
        while True:
            page = Page._of(self.call("GET", path, query=query))
            yield from page.items
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def send(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Json | None = None,
        files: list[tuple[str, tuple[str, bytes]]] | None = None,
        headers: dict[str, str] | None = None,
        repeatable: bool = False,
    ) -> httpx.Response:
        """`repeatable` says that doing it twice is the same as once, whatever the method."""
        headers = dict(headers or {})
        repeatable = repeatable or method in ("GET", "PUT") or "Idempotency-Key" in headers
        if body is not None:
            headers["Content-Type"] = "application/json"
        request = self._http.build_request(
            method,
            path,
            content=None if body is None else to_json(body),
            files=files,
            params={name: value for name, value in (query or {}).items() if value is not None},
            headers=headers,
        )
        failure: Exception
        for attempt in count():
            pause = min(_FIRST_PAUSE * 2**attempt, _LONGEST_PAUSE) * random.uniform(0.5, 1)
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                again = repeatable or isinstance(error, _NEVER_SENT)
                failure = UnreachableError(
                    f"No answer came from {self.url} ({str(error).rstrip('.') or 'no reason'}). "
                    "Check the address, or start a service with `outlive serve`."
                )
            else:
                if response.is_success:
                    return response
                status, asked = response.status_code, response.headers.get("Retry-After", "")
                again = status == 429 or (repeatable and status in UNAVAILABLE)
                pause = max(pause, int(asked)) if asked.isdecimal() else pause
                failure = self._refusal(response)
            if not again or attempt >= self._retries or pause > _LONGEST_PAUSE:
                break
            time.sleep(pause)
        raise failure

    def _refusal(self, response: httpx.Response) -> ServiceError:
        with suppress(ValueError, KeyError, TypeError):
            return ServiceError(response.json())
        detail = (
            f"{self.url} answered {response.status_code} {response.reason_phrase}, and not as "
            "Outlive does. Check the address, and any proxy before it."
        )
        return ServiceError({"status": response.status_code, "detail": detail})


def once(key: str | None) -> dict[str, str]:
    """The header by which the service knows a submission that it has seen before."""
    return {"Idempotency-Key": _header_text(key or uuid.uuid4().hex, "idempotency key")}


def route(collection: str, name: str) -> str:
    if "/" in name or not name.strip("."):  # it would be read as a step along the path
        raise InvalidInputError(f"{name!r} is not a name or an id, which is one word with no /.")
    return f"/v1/{collection}/{quote(name, safe='', errors='replace')}"


def to_json(value: object) -> bytes:
    def plain(item: Any) -> Any:
        if isinstance(item, date):
            return item.isoformat()
        return item.tolist() if hasattr(item, "tolist") else list(item)

    try:
        return json.dumps(value, default=plain).encode()
    except TypeError as error:
        raise InvalidInputError(
            f"A setting is not a number, text, list or dict: {error}."
        ) from None


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        found = httpx.URL(url)
        if found.scheme in ("http", "https") and found.host and (found.port or 0) < 2**16:
            return found
    raise InvalidInputError("The service's address must be a URL, such as http://127.0.0.1:8000.")


def _header_text(text: str, name: str) -> str:
    """Checked here, as httpx's own complaint would quote a secret."""
    if not re.fullmatch("[!-~]([ -~]*[!-~])?", text):
        raise InvalidInputError(f"The {name} must be printable ASCII, with no space at its ends.")
    return text
