"""A handle on a schedule, and its runs."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal, Self

from outlive.client.answers import Answer
from outlive.client.errors import JobFailedError
from outlive.client.jobs import Handle, Job, OnProgress, polls
from outlive.client.transport import once, route
from outlive.frames import Json


class Run(Answer):
    number: int
    status: Literal["pending", "published", "held", "failed"]
    forecast: str | None
    reasons: list[str]
    """Why it was held."""
    changes: list[Json]
    pinned: bool
    error: Json | None
    created_at: datetime


class Schedule(Handle):
    name: str
    spec: Json
    next_at: datetime | None
    """None while it is paused."""
    published: int | None
    """The number of the run in use, when the schedule was last read."""

    def run(
        self,
        progress: OnProgress | None = None,
        timeout: float | None = None,
        *,
        idempotency_key: str | None = None,
    ) -> Run:
        """Run it now, and wait until the run is published or held. A failed run raises."""
        # Asking again with the same key starts nothing, and settles the run as soon as it can be.
        headers = once(idempotency_key) | {"Prefer": "wait=0.5"}
        for _ in polls(f"The run of {self.name}", timeout):
            run = Run._of(self._transport.call("POST", f"{self._path}/runs", headers=headers))
            if progress and run.forecast:
                job = Job._of(self._transport.call("GET", route("jobs", run.forecast)))
                progress(job.progress.fraction, job.progress.stage)
            if run.status != "pending":
                break
        if run.error:
            raise JobFailedError(run.error, run.forecast)
        self.refresh()
        return run

    def runs(self) -> Iterator[Run]:
        """Newest first."""
        return map(Run._of, self._transport.pages(f"{self._path}/runs"))

    def publish(self, number: int) -> Run:
        """Put a held run, or an earlier one, into use."""
        run = Run._of(self._transport.call("POST", f"{self._path}/runs/{number}/publish"))
        self.refresh()
        return run

    def pin(self, number: int, pinned: bool = True) -> Run:
        """Keep a run from being pruned, or no longer."""
        path = f"{self._path}/runs/{number}"
        return Run._of(self._transport.call("PATCH", path, {"pinned": pinned}, repeatable=True))

    def pause(self, paused: bool = True) -> Self:
        return self._update("PATCH", self._path, {"paused": paused}, repeatable=True)

    def refresh(self) -> Self:
        return self._update("GET", self._path)

    def delete(self) -> None:
        self._transport.call("DELETE", self._path)

    @property
    def _path(self) -> str:
        return route("schedules", self.name)
