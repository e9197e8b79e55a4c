"""A Postgres and a Redis of a test's own, on loopback, which it is free to break."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import redis

from tests.support.deployment import free_port, until
from tests.support.shared import unavailable


def postgres_program(name):
    """Debian keeps the server's programs off the PATH. All must be of one installation."""
    folders = []
    if initdb := shutil.which("initdb"):
        folders.append(Path(initdb).resolve().parent)
    if pg_config := shutil.which("pg_config"):
        asked = subprocess.run([pg_config, "--bindir"], capture_output=True, text=True)
        folders.append(Path(asked.stdout.strip()))
    folders += sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    for folder in folders:
        if all((folder / each).exists() for each in ("initdb", "postgres", name)):
            return folder / name
    return unavailable("Postgres is not installed; put initdb on the PATH")


def redis_program(name):
    return shutil.which(name) or unavailable(f"Redis is not installed; put {name} on the PATH")


class Server:
    """A child process, so that stopping it can never touch another server."""

    stop_signal = signal.SIGKILL

    def __init__(self, folder):
        self.folder, self.port, self.process, self.account = folder, free_port(), None, {}

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                self.command(), cwd=self.folder, stdout=log, stderr=log, **self.account
            )
        until(self._is_up)

    def _is_up(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with suppress(psycopg.OperationalError, redis.RedisError):
            self.ping()
            return True

    def stop(self):
        """As a crash would: nothing is saved, and no client is waited for."""
        if self.process:
            self.process.send_signal(self.stop_signal)
            self.process.wait()

    def restart(self):
        self.stop()
        self.start()

    @contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()


class Postgres(Server):
    stop_signal = signal.SIGQUIT  # the immediate mode, after which it recovers from its log

    def __init__(self, folder, user):
        super().__init__(folder)
        self.user, self.password = user, secrets.token_hex(16)
        self.url = f"postgresql://{user}:{self.password}@127.0.0.1:{self.port}/{user}"
        if os.geteuid() == 0:  # Postgres refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            self.account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def initialise(self):
        (self.folder / "password").write_text(self.password)
        (self.folder / "password").chmod(0o644)  # the folder is private
        options = [f"--username={self.user}", "--pwfile=password", "--auth=scram-sha-256"]
        options += ["--no-sync", "--no-locale", "--encoding=UTF8"]
        done = subprocess.run(
            [postgres_program("initdb"), *options, "data"],
            cwd=self.folder,
            capture_output=True,
            text=True,
            **self.account,
        )
        assert done.returncode == 0, done.stderr

    def command(self):
        where = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        # Only a crash of the whole machine needs fsync.
        return [postgres_program("postgres"), *where, "-c", "fsync=off"]

    def connect(self, **options):
        return psycopg.connect(self.url, **options)

    def ping(self):
        self.connect(dbname="postgres").close()


class Redis(Server):
    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def command(self):
        where = ["--bind", "127.0.0.1", "--port", str(self.port)]
        return [redis_program("redis-server"), *where, "--save", "", "--appendonly", "no"]

    def connect(self):
        return redis.Redis.from_url(self.url)

    def ping(self):
        with self.connect() as client:
            # Another test's server may have taken the port first, and must not be flushed.
            assert client.info("server")["process_id"] == self.process.pid


@contextmanager
def _temporary(kind, *arguments):
    # Not under pytest's folder, which an unprivileged Postgres cannot enter.
    with tempfile.TemporaryDirectory(prefix="outlive-server-") as folder:
        server = kind(Path(folder), *arguments)
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def own_postgres(user="outlive"):
    """With an empty database named after its user, as in the official image."""
    with _temporary(Postgres, user) as server:
        server.initialise()
        server.start()
        with server.connect(dbname="postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {user}")
        yield server


@contextmanager
def own_redis():
    with _temporary(Redis) as server:
        server.start()
        yield server
