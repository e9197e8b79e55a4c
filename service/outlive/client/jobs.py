"""Handles on jobs: waiting for one, and reading what it made."""

import io
import re
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from outlive.client.answers import Answer, Note, Price, Quote, quote_request
from outlive.client.errors import JobFailedError, StillRunningError
from outlive.client.transport import Transport
from outlive.frames import BacktestFrames, ForecastFrames, Json

if TYPE_CHECKING:
    from pandas import DataFrame

OnProgress = Callable[[float, str], object]
"""It is given the fraction done, and the name of the stage."""


class Handle(Answer):
    """An answer that can ask the service for more."""

    _transport: Transport

    @classmethod
    def _on(cls, transport: Transport, fields: object) -> Self:
        handle = cls._of(fields)
        handle._transport = transport
        return handle

    def _update(self, method: str, path: str, body: object = None, **options: Any) -> Self:
        vars(self).update(vars(self._of(self._transport.call(method, path, body, **options))))
        return self


class Progress(Answer):
    fraction: float
    stage: str


class Job(Handle):
    """A job as it was last seen. An analysis is one, with its findings in `result`."""

    id: str
    kind: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: Progress
    spec: Json
    warnings: list[Note]
    error: Json | None
    result: Json | None
    links: dict[str, str]
    created_at: datetime

    def refresh(self) -> Self:
        return self._update("GET", self.links["self"])

    def wait(self, progress: OnProgress | None = None, timeout: float | None = None) -> Self:
        """Until it has succeeded. It raises if the job fails, or after `timeout` seconds."""
        for poll in polls(f"The {self.kind} {self.id}", timeout):
            if poll:
                self.refresh()
            if progress:
                progress(self.progress.fraction, self.progress.stage)
            if self.status not in ("queued", "running"):
                break
        if self.status != "succeeded":
            cancelled = {"status": 409, "detail": f"The {self.kind} {self.id} was cancelled."}
            raise JobFailedError(self.error or cancelled, self.id)
        return self

    def cancel(self) -> Self:
        return self._update("POST", f"/v1/jobs/{self.id}/cancel", repeatable=True)

    def delete(self) -> None:
        self._transport.call("DELETE", self.links["self"])

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """The report's HTML, which is also saved at `path` if there is one."""
        page = self._transport.send("GET", f"{self.links['self']}/report").text
        if path is not None:
            Path(path).expanduser().write_text(page, encoding="utf-8")
        return page

    def _view(self, name: str, **query: Any) -> Json:
        joined = {
            key: ",".join(map(str, value)) if _is_list(value) else value
            for key, value in query.items()
        }
        view: Json = self._transport.call("GET", f"{self.links['self']}/{name}", query=joined)
        return view

    def __repr__(self) -> str:
        return f"<{self.kind} {self.id}: {self.status}>"

    __str__ = __repr__


class Forecast(Job, ForecastFrames):
    def annuity(
        self,
        age: float | None = None,
        *,
        interest: float | Json,
        population: str | None = None,
        **terms: Any,
    ) -> Quote:
        """An annuity or an assurance. `terms` are the other fields of POST /v1/annuities."""
        request = quote_request(age, interest, population, terms)
        return Quote._of(self._value("annuities", request | {"forecast": self.id}))

    def annuities(self, requests: Iterable[Json]) -> list[Quote]:
        """Up to 1,000 quotes in one call. Each request is as POST /v1/annuities takes it."""
        batch = {"quotes": [each | {"forecast": self.id} for each in requests]}
        return [Quote._of(each) for each in self._value("annuities/batch", batch)["quotes"]]

    def instrument(self, instrument: Json, *, interest: float | Json, **terms: Any) -> Price:
        """A bond, forward, swap or option. `terms` are the other fields of POST /v1/instruments."""
        request = {"forecast": self.id, "instrument": instrument, "interest": interest}
        return Price._of(self._value("instruments", terms | request))

    def _value(self, route: str, request: Json) -> Any:
        return self._transport.call("POST", f"/v1/{route}", request, repeatable=True)


class Backtest(Job, BacktestFrames):
    def _result(self) -> Json:
        if self.result is None:
            self._view("scores")  # if it has not succeeded since, the service says why
            self.refresh()
        return self.result or {}


class Valuation(Job):
    def policies(self) -> "DataFrame":
        """Each policy's id and value, by its line in the file or its place in the list."""
        import pandas as pd

        path = f"{self.links['self']}/policies"
        answer = self._transport.send("GET", path, headers={"Accept": "text/csv"})
        return pd.read_csv(
            io.StringIO(answer.text), index_col="line", converters={"id": _unguarded}
        )


def job_on(transport: Transport, fields: Json) -> Job:
    kinds: dict[str, type[Job]] = {
        "forecast": Forecast,
        "backtest": Backtest,
        "valuation": Valuation,
    }
    return kinds.get(Job._of(fields).kind, Job)._on(transport, fields)


def polls(subject: str, timeout: float | None) -> Iterator[int]:
    """0 at once, then 1, 2 and so on after pauses that grow to a second."""
    started = time.monotonic()
    for poll in count():
        yield poll
        waited = time.monotonic() - started
        if timeout is not None and waited >= timeout:
            raise StillRunningError(f"{subject} has not ended after {timeout:g} s. It goes on.")
        time.sleep(min(0.05 + waited / 10, 1))


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _unguarded(cell: str) -> str | None:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return re.sub(r"^'(?=\s*[-=+@])", "", cell) or None
