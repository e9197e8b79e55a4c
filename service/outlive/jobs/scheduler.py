"""Starts the runs that are due, and settles those that have ended. Any number may run at once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import OperationalError

from outlive import __version__
from outlive.errors import ConflictError, NotFoundError, OutliveError
from outlive.jobs import comparison, drafts
from outlive.jobs.broker import Broker
from outlive.jobs.forecasts import KIND
from outlive.jobs.pricing_sources import Sources
from outlive.jobs.schedule_spec import ScheduleSpec
from outlive.problems import Problem
from outlive.settings import Settings
from outlive.store import jobs, schedules, usage
from outlive.store.cache import ProjectionCache
from outlive.store.database import Clock, now
from outlive.store.jobs import Draft
from outlive.store.schedules import Change, Run, StoredSchedule

log = logging.getLogger(__name__)


class Scheduler:
    def __init__(self, engine: Engine, broker: Broker, settings: Settings) -> None:
        self._engine, self._broker, self._settings = engine, broker, settings

    def tick(self) -> None:
        with self._engine.connect() as connection:
            due = schedules.due(connection)
        for schedule in due:
            with _contained(schedule.name):
                self._fire(schedule)
        with self._engine.connect() as connection:
            ended = schedules.unsettled(connection)
        for tenant, name, number in ended:
            with _contained(name):
                self.settle(tenant, name, number)

    def run_now(self, schedule: StoredSchedule, key: str | None) -> Run:
        """A request that cannot run is refused, where at night it would be a failed run."""

        def earlier(connection: Connection) -> list[Run]:
            return schedules.find_runs(connection, schedule, idempotency_key=key) if key else []

        with self._engine.connect() as connection:
            if same := earlier(connection):
                return same[0]
        draft = self._draft(schedule)
        with self._engine.begin() as connection:
            schedules.change(connection, schedule.tenant, schedule.name)
            if same := earlier(connection):
                return same[0]
            run = self._start(connection, schedule, draft, trigger="request", idempotency_key=key)
        if run.reused:
            return self.settle(schedule.tenant, schedule.name, run.number)
        self._broker.wake(str(run.forecast))
        return run

    def _fire(self, schedule: StoredSchedule) -> None:
        spec = ScheduleSpec.model_validate(schedule.spec)
        draft: Draft | OutliveError
        try:
            draft = self._draft(schedule)
        except OutliveError as error:
            draft = error
        with self._engine.begin() as connection:
            locked = schedules.change(connection, schedule.tenant, schedule.name)
            if (locked.next_at, locked.spec) != (schedule.next_at, schedule.spec):
                return  # another replica has fired it, or it has been edited
            # From now, not from when it was due: so downtime is caught up just once.
            schedules.change(
                connection, schedule.tenant, schedule.name, next_at=spec.next_after(now(connection))
            )
            try:
                if isinstance(draft, OutliveError):
                    raise draft
                run = self._start(connection, schedule, draft, trigger="cron")
            except OutliveError as error:
                run = schedules.add_run(connection, schedule, trigger="cron", reused=False)
                schedules.change_run(
                    connection,
                    schedule,
                    run.number,
                    status="failed",
                    error=Problem.from_error(error).model_dump(),
                )
                schedules.prune(connection, schedule, spec.keep)
        if run.forecast and not run.reused:
            self._broker.wake(run.forecast)

    def _draft(self, schedule: StoredSchedule) -> Draft:
        request = ScheduleSpec.model_validate(schedule.spec).forecast
        with self._engine.connect() as connection:
            return drafts.of_fit(KIND, request, connection, schedule.tenant, self._settings)

    def _start(
        self, connection: Connection, schedule: StoredSchedule, draft: Draft, **run: Any
    ) -> Run:
        wanted = draft.spec.model_dump(mode="json"), __version__
        for earlier in dict.fromkeys(
            each.forecast for each in schedules.find_runs(connection, schedule, limit=10)
        ):
            job = jobs.get(connection, schedule.tenant, earlier) if earlier else None
            if (
                job
                and job.status not in ("failed", "cancelled")
                and (job.spec, job.engine_version) == wanted
            ):
                return schedules.add_run(connection, schedule, forecast=job.id, reused=True, **run)
        usage.require_room_for_job(connection, schedule.tenant, self._settings)
        job = jobs.add(connection, schedule.tenant, draft, self._settings.resend_seconds)
        return schedules.add_run(connection, schedule, forecast=job.id, reused=False, **run)

    def settle(self, tenant: str, name: str, number: int) -> Run:
        """Publish, hold or fail a run, if its job has ended."""
        with self._engine.connect() as connection:
            schedule = schedules.get(connection, tenant, name)
            run = schedules.get_run(connection, schedule, number)
            job = (
                jobs.get(connection, tenant, run.forecast)
                if run.status == "pending" and run.forecast
                else None
            )
            if job is None or not job.ended:
                return run
            current = (
                schedules.get_run(connection, schedule, schedule.published)
                if schedule.published
                else None
            )
        spec = ScheduleSpec.model_validate(schedule.spec)
        if job.status == "succeeded":
            verdict = (
                self._verdict(spec, schedule, run, current) if current else {"status": "published"}
            )
        else:
            verdict = {
                "status": "failed",
                "error": (job.error or Problem.of(409, "Its job was cancelled.")).model_dump(),
            }
        with self._engine.begin() as connection:
            locked = schedules.change(connection, tenant, name)
            run = schedules.get_run(connection, schedule, number)
            # If something else has been published meanwhile, the next tick compares with that.
            if run.status == "pending" and locked.published == schedule.published:
                run = schedules.change_run(connection, schedule, number, **verdict)
                if run.status == "published":
                    schedules.change(
                        connection, tenant, name, published=max(number, locked.published or 0)
                    )
                if job.status == "succeeded":
                    schedules.change(connection, tenant, name, succeeded_at=Clock())
                schedules.prune(connection, schedule, spec.keep)
        return run

    def _verdict(
        self, spec: ScheduleSpec, schedule: StoredSchedule, run: Run, current: Run
    ) -> dict[str, Any]:
        changes: list[Change] = []
        reasons = []
        if run.forecast != current.forecast:
            if run.number < current.number:
                reasons.append(f"The later run {current.number} is published already.")
            if schedule.rolled_back:
                reasons.append(
                    "The schedule was rolled back, and waits for a run to be published by hand."
                )
            sources = (
                Sources(self._engine, ProjectionCache(0), schedule.tenant, each.forecast)
                for each in (current, run)
            )
            try:
                changes.extend(comparison.changes(spec, *sources))
            except OutliveError as error:
                reasons.append(f"It cannot be compared with run {current.number}: {error.detail}")
            reasons += [
                f"{each.quantity} moves from {_short(each.before)} to {_short(each.after)}."
                for each in changes
                if not each.within_tolerance
            ]
        return {
            "status": "held" if reasons else "published",
            "compared_with": current.number,
            "changes": [each.model_dump(mode="json") for each in changes],
            "reasons": reasons,
        }


def publish(connection: Connection, tenant: str, name: str, number: int) -> Run:
    schedule = schedules.change(connection, tenant, name)
    run = schedules.get_run(connection, schedule, number)
    if run.status in ("pending", "failed"):
        raise ConflictError(
            f"Run {number} is {run.status}. Only a held or a published run can be published."
        )
    current = schedules.published_run(connection, tenant, name) if schedule.published else run
    # Until a person moves it forward again, what was taken back must not return by itself.
    back = schedule.rolled_back if run.forecast == current.forecast else number < current.number
    schedules.change(connection, tenant, name, published=number, rolled_back=back)
    if schedule.published == number:
        return run
    return schedules.change_run(connection, schedule, number, status="published")


def _short(value: float | str | None) -> str:
    return f"{value:.6g}" if isinstance(value, float) else value or "nothing"


@contextmanager
def _contained(name: str) -> Iterator[None]:
    """One schedule's fault must not stop the others."""
    try:
        yield
    except NotFoundError:
        log.info("The schedule %s, or its run, has just been deleted", name)
    except OperationalError:
        raise
    except Exception:
        log.exception("The schedule %s met a fault, and will be tried again", name)
