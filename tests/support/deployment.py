"""The service as real processes: embedded, or on a Postgres database and Redis queue of its own."""

import os
import secrets
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import psutil
import redis
from sqlalchemy import create_engine, make_url
from sqlalchemy.exc import OperationalError

from outlive.settings import Settings
from outlive.store import keys
from outlive.store.database import connect
from tests.support.shared import unavailable

POSTGRES = os.environ.get("OUTLIVE_TEST_POSTGRES", "postgresql://postgres@127.0.0.1/postgres")
REDIS = os.environ.get("OUTLIVE_TEST_REDIS", "redis://127.0.0.1:6379/0")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=90):
    """The condition's first true value. The limit only keeps a broken run from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


@contextmanager
def postgres_database():
    """The URL of a new, empty database."""
    name = f"outlive_test_{secrets.token_hex(6)}"
    admin = create_engine(Settings(database_url=POSTGRES).database, isolation_level="AUTOCOMMIT")
    try:
        connection = admin.connect()
    except OperationalError:
        unavailable("Postgres is not reachable; set OUTLIVE_TEST_POSTGRES")
    with connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    admin.dispose()


@contextmanager
def redis_queue():
    name = f"outlive_test_{secrets.token_hex(6)}"
    with redis.Redis.from_url(REDIS) as server:
        try:
            server.ping()
        except redis.RedisError:
            unavailable("Redis is not reachable; set OUTLIVE_TEST_REDIS")
        try:
            yield name
        finally:
            server.delete(name, f"_kombu.binding.{name}")


class Deployment:
    def __init__(self, folder, **settings):
        self.folder, self.port, self.processes = folder, free_port(), {}
        self.values = {"data_dir": folder / "data", **settings}
        self.settings = Settings(**{"database_url": None, "broker_url": None, **self.values})
        self.engine = connect(self.settings.database)
        self.url = f"http://127.0.0.1:{self.port}"

    @property
    def environment(self):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("OUTLIVE_")}
        return inherited | {f"OUTLIVE_{k.upper()}": str(v) for k, v in self.values.items()}

    def command(self, *arguments):
        command = [sys.executable, "-m", "outlive", *arguments]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True)

    def start(self, *names):
        for name in names:
            port = [] if name == "worker" else [f"--port={self.port}"]
            with (self.folder / f"{name}.log").open("a") as log:
                self.processes[name] = psutil.Popen(
                    [sys.executable, "-m", "outlive", name, *port],
                    env=self.environment,
                    stdout=log,
                    stderr=log,
                )
        for name in set(names) - {"worker"}:
            until(lambda name=name: self._is_live(name))

    def _is_live(self, name):
        assert self.processes[name].poll() is None, (self.folder / f"{name}.log").read_text()
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/health/live", trust_env=False).is_success

    def kill(self, *names):
        """SIGKILL for these processes, or all, and for their children."""
        for name in names or list(self.processes):
            process = self.processes.pop(name)
            with suppress(psutil.NoSuchProcess):
                for each in [process, *process.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
            process.wait()

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return Client(base_url=self.url, headers=headers, timeout=300, trust_env=False)

    def new_tenant(self, name=None, read_only=False):
        with self.engine.begin() as connection:
            key = keys.create(connection, name or secrets.token_hex(6), read_only)
        return self.client(key)


@contextmanager
def embedded(folder, **settings):
    deployment = Deployment(folder, **settings)
    try:
        deployment.start("serve")
        yield deployment
    finally:
        deployment.kill()
        deployment.engine.dispose()


@contextmanager
def production(folder, start=("worker", "api"), **settings):
    with postgres_database() as database, redis_queue() as queue:
        where = {"database_url": database, "broker_url": REDIS, "queue": queue}
        deployment = Deployment(folder, **(where | settings))
        try:
            migration = deployment.command("migrate")
            assert migration.returncode == 0, migration.stderr
            deployment.start(*start)
            yield deployment
        finally:
            deployment.kill()
            deployment.engine.dispose()


class Client(httpx.Client):
    """With shorthands that insist on success."""

    def ok(self, path, **query):
        return body(self.get(path, params=query), 200)

    def upload(self, name, **files):
        return body(self.put(f"/v1/datasets/{name}", files=files), 201)

    def submit(self, *populations, wait=None, **settings):
        headers = {"Prefer": f"wait={wait}"} if wait else {}
        request = {"populations": populations, **settings}
        return self.post("/v1/forecasts", json=request, headers=headers)

    def forecast(self, *populations, **settings):
        job = body(self.submit(*populations, wait=280, **settings), 201)
        assert job["status"] == "succeeded", job["error"]
        return job

    def view(self, job, name, **query):
        return self.ok(f"/v1/forecasts/{job['id']}/{name}", **query)

    def quote(self, job, population=None, age=65, **terms):
        life = {"population": population, "age": age}
        request = {"forecast": job["id"], "life": life, "interest": 0.04, **terms}
        return self.post("/v1/annuities", json=request)

    def ended(self, job):
        def check():
            latest = self.ok(f"/v1/jobs/{job['id']}")
            return latest["finished_at"] and latest

        return until(check)


def body(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def problem(response, status=422):
    """The detail of a refusal, which must be a well-formed problem."""
    found = body(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert found["status"] == status
    return found["detail"]
