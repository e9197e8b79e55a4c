"""Keys, limits, retries, webhooks, logs and metrics, on running services."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import standardwebhooks
from prometheus_client.parser import text_string_to_metric_families

from outlive.data.sample import sample_csv
from tests.support import deployment
from tests.support.deployment import body, problem, until
from tests.support.receiver import receiver
from tests.support.servers import postgres_program


def test_a_key_can_be_read_only_and_revoked(production):
    key = production.command("keys", "create", "auditors", "--read-only").stdout.strip()
    (row,) = [
        line
        for line in production.command("keys", "list").stdout.splitlines()
        if "auditors" in line
    ]
    assert "read-only" in row
    with production.client(key) as client:
        client.ok("/v1/jobs")
        problem(client.submit("dk/female"), 403)
        assert production.command("keys", "revoke", row.split()[0]).returncode == 0
        assert "revoked" in problem(client.get("/v1/jobs"), 401)


def test_a_request_sent_again_with_its_key_starts_nothing_new(danish):
    def send(**settings):
        request = {"populations": ["dk/female"], "paths": 50, **settings}
        return danish.post("/v1/forecasts", json=request, headers={"Idempotency-Key": "one"})

    with ThreadPoolExecutor(6) as pool:
        (job_id,) = set(pool.map(lambda _: send().json()["id"], range(6)))
    danish.upload(
        "dk", table="year,age,sex,deaths,exposure\n2000,60,f,1,99"
    )  # it could not run now
    danish.ended({"id": job_id})
    assert body(send(), 201)["id"] == job_id
    assert "different request" in problem(send(seed=2))

    parts = {
        "policies": "age,amount\n70,1\n",
        "request": json.dumps({"forecast": job_id, "interest": 0}),
    }
    books = [
        danish.post("/v1/valuations", files=parts, headers={"Idempotency-Key": "two"})
        for _ in range(2)
    ]
    assert books[0].json()["id"] == books[1].json()["id"]
    assert len(danish.ok("/v1/jobs")["items"]) == 2


def test_limits_are_each_tenants_own(tmp_path):
    def refusal(response):
        assert int(response.headers["retry-after"]) >= 1
        return problem(response, 429)

    limits = {"max_queued_jobs": 2, "max_storage_mb": 1, "metrics_token": "operator"}
    with deployment.production(tmp_path, ["api"], **limits) as service:
        with service.new_tenant() as client, service.new_tenant() as other:
            for each in (client, other):
                each.upload("dk", table=sample_csv())
            jobs = [body(client.submit("dk/female"), 202) for _ in range(2)]
            assert "2 jobs queued" in refusal(client.submit("dk/female"))
            body(other.submit("dk/female"), 202)
            assert (
                metrics(client)["outlive_jobs", "queued"],
                metrics(service.client("operator"))["outlive_jobs", "queued"],
            ) == (2, 3)
            assert metrics(client)["outlive_queue_age_seconds",] > 0
            assert "Cancel it first" in problem(client.delete(jobs[0]["links"]["self"]), 409)

            answers = [
                client.put(f"/v1/datasets/d{i}", files={"table": sample_csv()}) for i in range(12)
            ]
            assert "1 MB of storage" in refusal(answers[-1])
            assert client.delete("/v1/datasets/d0").status_code == 204
            client.upload("more", table=sample_csv())

        service.kill()
        service.values |= {"max_requests_per_second": 1, "job_seconds": 60}
        service.start("api")
        with service.new_tenant() as client, service.new_tenant() as other:
            refused = until(lambda: (answer := client.get("/v1/jobs")).is_error and answer)
            assert "1 requests a second" in refusal(refused)
            other.upload("dk", table=sample_csv())
            slow = {
                "model": {"type": "heligman_pollard"},
                "uncertainty": ["bootstrap"],
                "replicates": 1000,
            }
            answer = until(
                lambda: (sent := other.submit("dk/female", **slow)).status_code != 429 and sent
            )
            assert "a job may take 60" in problem(answer)


def metrics(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (each.name, *each.labels.values()): each.value
        for family in families
        for each in family.samples
    }


def test_the_embedded_service_sends_webhooks_and_logs_no_secret(tmp_path):
    with (
        deployment.embedded(tmp_path, webhook_networks="127.0.0.1/32", lease_seconds=4) as service,
        service.new_tenant("acme") as client,
        receiver() as (port, seen),
    ):
        assert "loopback" in problem(
            client.put("/v1/webhooks/w", json={"url": f"http://127.0.0.2:{port}"})
        )
        hook = {"url": f"http://127.0.0.1:{port}/private-path"}
        secret = body(client.put("/v1/webhooks/w", json=hook), 201)["secret"]
        assert body(client.put("/v1/webhooks/w", json=hook))["secret"] is None
        client.upload("dk", table=sample_csv())
        for seed in (1, 2):
            forecast = {"populations": ["dk/female"], "years": [1974, 2000 + 6 * seed]}
            client.put("/v1/schedules/s", json={"cron": "0 0 29 2 *", "forecast": forecast})
            run = body(client.post("/v1/schedules/s/runs", headers={"Prefer": "wait=200"}), 201)
        until(
            lambda: (
                [each["status"] for each in client.ok("/v1/webhooks/w/deliveries")["items"]]
                == ["delivered"] * 4
            )
        )
        events = [
            standardwebhooks.Webhook(secret).verify(content, headers) for headers, content in seen
        ]
        assert sorted(each["type"] for each in events) == ["job.succeeded"] * 2 + [
            "run.held",
            "run.published",
        ]
        assert (
            metrics(client)["outlive_schedule_last_success_timestamp_seconds", "s", "acme"] > 1.7e9
        )

        answer = client.post("/v1/forecasts", json=forecast, headers={"X-Request-ID": "trace-1"})
        assert answer.headers["x-request-id"] == "trace-1"
        key = client.headers["authorization"].split()[1]
    text = (tmp_path / "serve.log").read_text()
    lines = [json.loads(line) for line in text.splitlines()]
    assert any(
        (each.get("request_id"), each.get("job_id")) == ("trace-1", answer.json()["id"])
        for each in lines
    )
    assert any(
        (each["message"], each.get("job_id")) == ("Job finished", run["forecast"]) for each in lines
    )
    assert not [each for each in (key, secret, "private-path") if each in text]


def test_a_restored_backup_gives_the_same_quotes_and_finishes_its_jobs(tmp_path):
    dump = tmp_path / "outlive.dump"
    with deployment.production(tmp_path, lease_seconds=2) as old, old.new_tenant() as client:
        client.upload("dk", table=sample_csv())
        job = client.forecast("dk/female", paths=100)
        before, key = body(client.quote(job)), client.headers["authorization"].split()[1]
        old.kill("worker")
        waiting = body(client.submit("dk/male", paths=100), 202)
        arguments = ["--format=custom", f"--file={dump}", old.values["database_url"]]
        subprocess.run([postgres_program("pg_dump"), *arguments], check=True)
    with deployment.postgres_database() as empty:
        subprocess.run(
            [postgres_program("pg_restore"), "--no-owner", f"--dbname={empty}", dump], check=True
        )
        with deployment.production(tmp_path, database_url=empty) as new, new.client(key) as client:
            assert body(client.quote(job)) == before
            assert client.ended(waiting)["status"] == "succeeded"
