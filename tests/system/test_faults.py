"""Every accepted job ends with one result, whatever is killed, flushed or restarted.

Each fault strikes at the worst moment: a worker has marked its job as succeeded, but has yet to
store its artifacts and commit, and more jobs wait in the broker. A table lock holds it there, so
nothing depends on how fast the machine is.
"""

import os
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import cycle

import httpx
import numpy as np
import psutil
import pytest
from sqlalchemy import func, select, text

from outlive.data.sample import sample_csv
from outlive.jobs.broker import Broker
from outlive.store.tables import artifacts, jobs
from tests.support.deployment import Deployment, body, problem, until
from tests.support.servers import own_postgres, own_redis

SOAK_JOBS = int(os.environ.get("SOAK_JOBS", "8"))
LEASE_SECONDS = float(os.environ.get("SOAK_LEASE_SECONDS", "3"))
JOBS_PER_FAULT = 48  # in the soak
BACKLOG = 6  # more than a worker can hold, so that some wait in the broker
SMALL = {"paths": 100, "horizon": 5, "seed": 1}


class Rig:
    """A deployment with one tenant, and an undisturbed job to compare the others with."""

    def __init__(self, service, client, postgres, redis):
        self.service, self.client, self.postgres, self.redis = service, client, postgres, redis
        client.upload("dk", table=sample_csv())
        self.undisturbed = client.forecast("dk/female", **SMALL)
        self.quote = body(client.quote(self.undisturbed))

    def submit(self, count):
        return [body(self.client.submit("dk/female", **SMALL), 202)["id"] for _ in range(count)]

    def rows(self, query):
        with self.service.engine.connect() as connection:
            return connection.execute(query).all()

    def having(self, *statuses):
        return {row.id for row in self.rows(select(jobs.c.id).where(jobs.c.status.in_(statuses)))}

    def messages(self):
        """How many wait in the broker, in any queue."""
        with self.redis.connect() as broker:
            return sum(map(broker.llen, broker.scan_iter(_type="list")))

    @contextmanager
    def holding_results(self):
        """No job can end inside this block, though results can be read."""
        with closing(self.postgres.connect()) as connection:
            connection.execute("LOCK TABLE artifacts IN EXCLUSIVE MODE")
            yield

    def held_child(self):
        """A pool child that waits to store its result, known by its connection's port."""
        waiting = text(
            "SELECT client_port FROM pg_locks JOIN pg_stat_activity USING (pid)"
            " WHERE relation = 'artifacts'::regclass AND NOT granted"
        )
        ports = {port for (port,) in self.rows(waiting)}
        for child in self.service.processes["worker"].children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if ports & {each.laddr.port for each in child.net_connections("tcp")}:
                    return child
        return None

    def strike(self, fault, count):
        """Submit jobs and inject a fault. Returns their rows once ended, and the fault's time."""
        accepted = self.submit(max(count - BACKLOG, 0))
        with self.holding_results():
            accepted += self.submit(min(count, BACKLOG))
            until(lambda: self.held_child() and self.messages())
            assert self.having("running") & set(accepted)
            assert self.having("queued") & set(accepted)
            struck_at = time.time()
            fault(self)
        return self.one_result_each(accepted), struck_at

    def one_result_each(self, accepted):
        until(lambda: not self.having("queued", "running"))
        ended = self.rows(select(jobs).where(jobs.c.id.in_(accepted)))
        assert sorted(job.id for job in ended) == sorted(accepted)
        (expected,) = self.rows(select(jobs).where(jobs.c.id == self.undisturbed["id"]))
        stored = self.stored(expected)
        assert len(stored) == 3
        for job in ended:
            assert (job.status, job.error) == ("succeeded", None)
            assert job.result == expected.result
            assert self.stored(job) == stored
        return ended

    def stored(self, job):
        digests = select(artifacts.c.name, func.md5(artifacts.c.content))
        return sorted(self.rows(digests.where(artifacts.c.job_id == job.id)))

    def deliver(self, ids):
        broker = Broker(self.service.settings)
        with broker.celery:
            assert all(broker.wake(job_id) for job_id in ids)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with own_postgres() as postgres, own_redis() as redis:
        service = Deployment(
            tmp_path_factory.mktemp("faults"),
            database_url=postgres.url,
            broker_url=redis.url,
            lease_seconds=LEASE_SECONDS,
        )
        try:
            migration = service.command("migrate")
            assert migration.returncode == 0, migration.stderr
            service.start("worker", "api")
            with service.new_tenant() as client:
                yield Rig(service, client, postgres, redis)
        finally:
            service.kill()
            service.engine.dispose()


def deliver_twice(rig):
    rig.deliver(rig.having("queued", "running"))


def kill_worker(rig):
    rig.service.kill("worker")
    rig.service.start("worker")


def kill_pool_child(rig):
    rig.held_child().kill()


def kill_api(rig):
    rig.service.kill("api")
    rig.service.start("api")


def flush_redis(rig):
    with rig.redis.connect() as broker:
        broker.flushall()


def restart_redis(rig):
    with rig.redis.connect() as broker:
        broker.set("witness", 1)
    rig.redis.restart()
    with rig.redis.connect() as broker:
        assert not broker.exists("witness")


def restart_postgres(rig):
    rig.postgres.restart()


INTERRUPTING = [kill_worker, kill_pool_child, restart_postgres]
FAULTS = [deliver_twice, kill_api, flush_redis, restart_redis, *INTERRUPTING]


@pytest.mark.parametrize("fault", FAULTS)
def test_every_accepted_job_ends_with_one_result(rig, fault):
    ended, _ = rig.strike(fault, BACKLOG)
    assert max(job.attempt for job in ended) == (2 if fault in INTERRUPTING else 1)
    retried = max(ended, key=lambda job: job.attempt)
    quote = body(rig.client.quote({"id": retried.id}))
    assert quote["intervals"] == rig.quote["intervals"]


def test_a_message_for_a_running_or_ended_job_does_nothing(rig):
    # Held as it reads its data: while it stores, its row's lock would turn a second claim away.
    worker = rig.service.processes["worker"]
    with closing(rig.postgres.connect()) as connection:
        worker.suspend()  # the API reads that table too, so the lock must follow the request
        try:
            accepted = rig.submit(1)
            connection.execute("LOCK TABLE populations")
        finally:
            worker.resume()
        until(lambda: rig.having("running") == set(accepted))
        rig.deliver(accepted)
        until(lambda: not rig.messages())  # taken by the idle child
    (first,) = rig.one_result_each(accepted)
    rig.deliver(accepted)
    rig.one_result_each(rig.submit(2))  # these queue behind the message
    assert rig.one_result_each(accepted) == [first]
    assert first.attempt == 1


def test_a_job_outlives_the_api_that_was_waiting_to_answer_for_it(rig):
    with ThreadPoolExecutor() as pool, rig.holding_results():
        request = pool.submit(rig.client.submit, "dk/female", wait=120, **SMALL)
        until(rig.held_child)
        (job_id,) = rig.having("running")
        kill_api(rig)
        assert isinstance(request.exception(), httpx.TransportError)
    rig.one_result_each([job_id])


def test_with_postgres_down_requests_are_told_to_come_back(rig):
    with rig.postgres.stopped():
        for response in (
            rig.client.submit("dk/female", **SMALL),
            rig.client.get("/v1/jobs"),
            rig.client.get("/health/ready"),
        ):
            assert "database" in problem(response, 503)
            assert int(response.headers["Retry-After"]) > 0
        rig.client.ok("/health/live")
    rig.client.ok("/health/ready")
    rig.one_result_each(rig.submit(1))


def test_with_redis_down_jobs_are_accepted_and_quotes_served(rig):
    with rig.redis.stopped():
        assert "broker" in problem(rig.client.get("/health/ready"), 503)
        accepted = rig.submit(2)
        assert body(rig.client.quote(rig.undisturbed)) == rig.quote
        assert rig.having("queued") == set(accepted)
    rig.one_result_each(accepted)
    rig.client.ok("/health/ready")


def test_a_worker_drains_on_sigterm(rig):
    worker = rig.service.processes["worker"]
    try:
        with rig.holding_results():
            accepted = rig.submit(1)
            child = until(rig.held_child)
            worker.terminate()
            with pytest.raises(psutil.TimeoutExpired):
                worker.wait(2)
            assert rig.held_child() == child
        assert worker.wait(90) == 0
        assert not child.is_running()
        (job,) = rig.one_result_each(accepted)
        assert job.attempt == 1
    finally:
        kill_worker(rig)


@contextmanager
def steady_quoting(rig):
    """Up to 20 quotes a second. Gathers each one's status (None if unreachable), text and time."""
    quotes, stop = [], threading.Event()

    def ask():
        while not stop.wait(0.05):
            started = time.perf_counter()
            try:
                response = rig.client.quote(rig.undisturbed)
            except httpx.TransportError:
                quotes.append((None, None, None))
            else:
                quotes.append((response.status_code, response.text, time.perf_counter() - started))

    with ThreadPoolExecutor() as pool:
        asking = pool.submit(ask)
        try:
            until(lambda: quotes or asking.done())
            yield quotes
        finally:
            stop.set()
            asking.result()


def test_soak(rig):
    """One small round here; `make soak` runs it at full size and shows the figures."""
    rounds = -(-SOAK_JOBS // JOBS_PER_FAULT)
    counts = [len(range(first, SOAK_JOBS, rounds)) for first in range(rounds)]
    ended, injected, recoveries = [], Counter(), []
    started = time.monotonic()
    with steady_quoting(rig) as quotes:
        for count, fault in zip(counts, cycle(FAULTS)):
            batch, struck_at = rig.strike(fault, count)
            retried = [job for job in batch if job.attempt > 1]
            assert retried or fault not in INTERRUPTING
            recoveries += [job.started_at.timestamp() - struck_at for job in retried]
            injected[fault.__name__.replace("_", " ")] += 1
            ended += batch

    statuses = Counter(status for status, _, _ in quotes)
    answers = {answer for status, answer, _ in quotes if status == 200}
    median, slow = np.percentile([1000 * took for s, _, took in quotes if s == 200], [50, 99])
    figures = {
        "Lease": f"{LEASE_SECONDS:g} s",
        "Jobs accepted": sum(counts),
        "Jobs succeeded": sum(job.status == "succeeded" for job in ended),
        "Jobs with more than one attempt": len(recoveries),
        **{f"Faults: {name}": count for name, count in injected.items()},
        "Longest from a fault to running again": f"{max(recoveries, default=0):.1f} s",
        "Quotes served": statuses[200],
        "Quotes refused (503)": statuses[503],
        "Quotes unreachable": statuses[None],
        "Served quotes identical": "yes" if len(answers) == 1 else "no",
        "Quote latency, median": f"{median:.0f} ms",
        "Quote latency, 99th percentile": f"{slow:.0f} ms",
        "Wall time": f"{time.monotonic() - started:.0f} s",
    }
    print("", *(f"{name:40}{value}" for name, value in figures.items()), sep="\n")
    assert len(ended) == SOAK_JOBS
    assert len(answers) == 1
    assert set(statuses) <= {200, 503, None}
