"""The client itself. Settings are the API's own fields, which the service checks."""

import os
from collections.abc import Iterator
from typing import Any, Self, TypeVar, Unpack

from outlive.client.answers import Dataset
from outlive.client.files import Parts, Source, file_of, files_of
from outlive.client.jobs import Backtest, Forecast, Job, OnProgress, Valuation, job_on
from outlive.client.schedules import Schedule
from outlive.client.transport import Transport, once, route, to_json
from outlive.errors import InvalidInputError
from outlive.frames import Json

Kind = TypeVar("Kind", bound=Job)


class Client:
    """A connection to a service; by default that of OUTLIVE_URL and OUTLIVE_KEY, or a local one.

    Whatever submits a job waits for it to succeed unless `wait` is false, and tells `progress` the
    fraction done and the stage. A request sent again with its `idempotency_key` starts nothing.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 120,
        retries: int = 4,
    ) -> None:
        url = url or os.environ.get("OUTLIVE_URL") or "http://127.0.0.1:8000"
        key = os.environ.get("OUTLIVE_KEY") if key is None else key
        self._transport = Transport(url, key, timeout, retries)

    def upload(
        self, name: str, *, merge: bool = False, options: Json | None = None, **parts: Unpack[Parts]
    ) -> Dataset:
        """Store a new version of a dataset; with `merge`, the latest with these cells put in.

        `options` say how to read the files, as the route's query does.
        """
        method, path = "PATCH" if merge else "PUT", route("datasets", name)
        return Dataset._of(self._transport.call(method, path, files=files_of(parts), query=options))

    def forecast(
        self,
        *populations: str,
        wait: bool = True,
        progress: OnProgress | None = None,
        idempotency_key: str | None = None,
        **settings: Any,
    ) -> Forecast:
        """Forecast populations such as `usa/female`, jointly."""
        body = {"populations": populations, **settings}
        return self._submit(Forecast, "forecasts", wait, progress, idempotency_key, body=body)

    def backtest(
        self,
        *populations: str,
        wait: bool = True,
        progress: OnProgress | None = None,
        idempotency_key: str | None = None,
        **settings: Any,
    ) -> Backtest:
        """Score and rank `candidates` by their forecasts from past `origins`."""
        body = {"populations": populations, **settings}
        return self._submit(Backtest, "backtests", wait, progress, idempotency_key, body=body)

    def analysis(
        self,
        type: str,
        *populations: str,
        wait: bool = True,
        progress: OnProgress | None = None,
        idempotency_key: str | None = None,
        **settings: Any,
    ) -> Job:
        """Run tests of a type such as `cointegration`."""
        body = {"type": type, "populations": populations, **settings}
        return self._submit(Job, "analyses", wait, progress, idempotency_key, body=body)

    def valuation(
        self,
        policies: "Source | list[Json]",
        *,
        options: Json | None = None,
        wait: bool = True,
        progress: OnProgress | None = None,
        idempotency_key: str | None = None,
        **settings: Any,
    ) -> Valuation:
        """Value a book on a `forecast`, which is a handle or an id. `options` are for a file."""
        if isinstance(settings.get("forecast"), Forecast):
            settings["forecast"] = settings["forecast"].id
        sent: Json = {"query": options}
        if isinstance(policies, list):
            sent["body"] = {"policies": policies, **settings}
        else:
            request = "request.json", to_json(settings)
            sent["files"] = [("policies", file_of(policies)), ("request", request)]
        return self._submit(Valuation, "valuations", wait, progress, idempotency_key, **sent)

    def get_forecast(self, id: str) -> Forecast:
        """By id, or as `schedule:NAME`. The handle keeps to the forecast that this means now."""
        return Forecast._on(self._transport, self._transport.call("GET", route("forecasts", id)))

    def get_job(self, id: str) -> Job:
        """The handle is of the job's own kind."""
        return job_on(self._transport, self._transport.call("GET", route("jobs", id)))

    def jobs(self, status: str | None = None) -> Iterator[Job]:
        """Newest first, fetched as they are needed."""
        found = self._transport.pages("/v1/jobs", status=status)
        return (job_on(self._transport, each) for each in found)

    def put_schedule(self, name: str, *, cron: str, forecast: Json, **settings: Any) -> Schedule:
        """Make a schedule, or replace its settings and keep its runs."""
        body = {"cron": cron, "forecast": forecast, **settings}
        stored = self._transport.call("PUT", route("schedules", name), body)
        return Schedule._on(self._transport, stored)

    def get_schedule(self, name: str) -> Schedule:
        return Schedule._on(self._transport, self._transport.call("GET", route("schedules", name)))

    def schedules(self) -> Iterator[Schedule]:
        found = self._transport.pages("/v1/schedules")
        return (Schedule._on(self._transport, each) for each in found)

    def request(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        """The JSON of any other route, with the same errors."""
        if not path.startswith("/") or "?" in path:  # a whole URL would take the key elsewhere
            raise InvalidInputError("Give a path such as /v1/models, and its query as keywords.")
        return self._transport.call(method.upper(), path, body, query=query)

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._transport.url!r})"

    def _submit(
        self,
        kind: type[Kind],
        collection: str,
        wait: bool,
        progress: OnProgress | None,
        key: str | None,
        **sent: Any,
    ) -> Kind:
        accepted = self._transport.call("POST", f"/v1/{collection}", headers=once(key), **sent)
        job = kind._on(self._transport, accepted)
        return job.wait(progress) if wait else job
