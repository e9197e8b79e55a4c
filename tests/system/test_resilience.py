"""What survives when processes and messages are lost."""

import psutil
import pytest
import redis
from sqlalchemy import func, select

from outlive.data.sample import sample_csv
from outlive.store.tables import artifacts
from tests.support import deployment
from tests.support.deployment import body, free_port, problem, until

SLOW = {"model": {"type": "heligman_pollard"}, "dynamics": {"type": "arima"}, "paths": 100}


def running(client, job):
    until(lambda: client.ok(f"/v1/jobs/{job['id']}")["status"] == "running")


def test_a_quote_is_the_same_after_every_process_restarts(tmp_path):
    with deployment.production(tmp_path) as service:
        made = service.command("keys", "create", "acme")
        (key,) = made.stdout.splitlines()
        with service.client(key) as client:
            client.upload("dk", table=sample_csv())
            job = client.forecast("dk/female", "dk/male", dynamics={"type": "vecm"})
            before = body(client.quote(job, "dk/male", frequency=12))
        service.kill()
        assert service.command("migrate").returncode == 0
        service.start("worker", "api")
        with service.client(key) as client:
            assert body(client.quote(job, "dk/male", frequency=12)) == before
            again = client.forecast(*job["spec"].pop("populations"), **job["spec"])
            repeated = body(client.quote(again, "dk/male", frequency=12))
        assert repeated["intervals"] == before["intervals"]
        assert before["standard_deviation"] > 0


def test_jobs_outlive_a_lost_message_and_a_killed_worker(tmp_path):
    with (
        deployment.production(tmp_path, start=["api"], lease_seconds=2) as service,
        service.new_tenant() as client,
    ):
        client.upload("dk", table=sample_csv())
        job = body(client.submit("dk/female", **SLOW), 202)
        assert "still queued" in problem(client.quote(job), 409)
        with redis.Redis.from_url(deployment.REDIS) as broker:
            assert broker.delete(service.settings.queue) == 1

        service.start("worker")
        running(client, job)
        service.kill("worker")
        service.start("worker")
        ended = client.ended(job)
        assert (ended["status"], ended["attempts"]) == ("succeeded", 2)
        with service.engine.connect() as connection:
            assert connection.scalar(select(func.count()).select_from(artifacts)) == 3


def test_a_lost_worker_costs_a_backtest_only_the_trials_that_it_held(tmp_path):
    with (
        deployment.production(tmp_path, lease_seconds=2) as service,
        service.new_tenant() as client,
    ):
        client.upload("dk", table=sample_csv())
        request = {"candidates": [{"paths": 10_000}], "origins": {"first": 1995, "last": 2002}}
        job = body(client.post("/v1/backtests", json={"populations": ["dk/male"], **request}), 202)

        def trials():
            return client.ok("/v1/jobs", parent=job["id"])["items"]

        until(lambda: {"succeeded", "running"} <= {each["status"] for each in trials()})
        service.kill("worker")
        held = {each["id"] for each in trials() if each["status"] == "running"}
        service.start("worker")
        (standing,) = client.ended(job)["result"]["ranking"]
        assert standing["scores"]["life_expectancy"]["cells"] == 8 * 10
        assert {each["id"] for each in trials() if each["attempts"] > 1} == held


def test_jobs_are_accepted_while_the_broker_is_down(tmp_path):
    nobody = f"redis://127.0.0.1:{free_port()}"
    with (
        deployment.production(tmp_path, ["api"], broker_url=nobody, lease_seconds=2) as service,
        service.new_tenant() as client,
    ):
        client.upload("dk", table=sample_csv())
        job = body(client.submit("dk/female"), 202)
        assert "broker" in problem(client.get("/health/ready"), 503)
        service.values["broker_url"] = deployment.REDIS
        service.start("worker")
        assert client.ended(job)["status"] == "succeeded"


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"job_seconds": 1}, "time limit of 1 second"), ({"job_mb": 512}, "memory limit of 512 MB")],
)
def test_a_job_past_a_limit_fails_with_the_reason(tmp_path, limit, reason):
    with deployment.production(tmp_path, ["api"]) as service, service.new_tenant() as client:
        service.values |= limit  # the worker's alone, or the API would refuse the job
        service.start("worker")
        client.upload("dk", table=sample_csv())
        large = {"model": {"type": "heligman_pollard"}, "paths": 35_000}
        job = body(client.submit("dk/female", "dk/male", wait=120, **large), 201)
        assert (job["status"], job["attempts"]) == ("failed", 1)
        assert reason in job["error"]["detail"]


def test_a_short_job_does_not_wait_behind_long_ones(tmp_path):
    with deployment.embedded(tmp_path, concurrency=1) as service, service.client() as client:
        client.upload("dk", table=sample_csv())
        endless = {**SLOW, "uncertainty": ["bootstrap"], "replicates": 2000}
        first, second = (body(client.submit("dk/female", **endless), 202) for _ in range(2))
        until(lambda: client.ok("/v1/jobs", status="running")["items"])
        client.forecast("dk/female")
        states = {client.ok(job["links"]["self"])["status"]: job for job in (first, second)}
        assert set(states) == {"running", "queued"}
        body(client.post(states["running"]["links"]["cancel"]))
        running(client, states["queued"])


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_the_embedded_worker_ends_with_its_parent_and_the_data_stay(tmp_path, ending):
    with deployment.embedded(tmp_path) as service, service.client() as client:
        client.upload("dk", table=sample_csv())
        job = client.forecast("dk/female")
        before = body(client.quote(job))
        assert "Another `outlive serve`" in service.command("serve").stderr

        parent = service.processes["serve"]
        family = parent.children(recursive=True)
        assert len(family) >= 2
        getattr(parent, ending)()
        parent.wait()
        until(lambda: not any(map(is_alive, family)))
        service.start("serve")
        assert body(client.quote(job)) == before


def test_a_dead_embedded_worker_is_replaced(tmp_path):
    with deployment.embedded(tmp_path, lease_seconds=2) as service, service.client() as client:
        client.upload("dk", table=sample_csv())
        service.processes["serve"].children()[0].kill()
        client.forecast("dk/female")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
