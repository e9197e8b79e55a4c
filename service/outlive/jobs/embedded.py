"""The worker that `outlive serve` keeps beside its API."""

import fcntl
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from outlive.errors import ConflictError
from outlive.jobs.ticker import every
from outlive.settings import Settings

_DRAIN_SECONDS = 5

log = logging.getLogger(__name__)


@contextmanager
def fresh_broker(file: Path | None) -> Iterator[None]:
    """Sole use of the embedded broker's file, emptied: the sweeper sends again whatever it held."""
    if file is None:
        yield
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.with_suffix(".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConflictError(
                f"Another `outlive serve` is using {file.parent}. Stop it, or give --data-dir."
            ) from None
        for stale in file.parent.glob(f"{file.name}*"):
            stale.unlink()
        yield


@contextmanager
def child_worker(settings: Settings) -> Iterator[None]:
    """A worker process that is restarted if it dies, and that cannot outlast this process."""
    environment = {**os.environ, "OUTLIVE_DATA_DIR": str(settings.data_dir)}
    command = [sys.executable, "-P", "-m", "outlive", "worker", "--child"]

    def start() -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, env=environment, start_new_session=True
        )

    worker = start()

    def revive() -> None:
        nonlocal worker
        if worker.poll() is not None:
            log.warning("The worker ended with status %s, and is restarted", worker.returncode)
            _end_group(worker)
            worker = start()

    try:
        with every(1, revive):
            yield
    finally:
        worker.terminate()
        with suppress(subprocess.TimeoutExpired):
            worker.wait(_DRAIN_SECONDS)
        _end_group(worker)


def end_with_parent() -> None:
    """In that worker: its standard input closes when the parent ends, however it ends."""
    parent = os.dup(0)

    def watch() -> None:
        os.read(parent, 1)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def _end_group(worker: "subprocess.Popen[bytes]") -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(worker.pid, signal.SIGKILL)
    worker.communicate()
