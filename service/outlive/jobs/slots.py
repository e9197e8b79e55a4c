"""A worker has one process more than it has slots for long jobs, so short ones never wait for
them."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def free_slot(folder: Path, count: int) -> Iterator[bool]:
    """Whether one is now held. It is a file's lock, which even a killed process gives up."""
    folder.mkdir(exist_ok=True)  # old temporary files may have been cleared away
    for number in range(count):
        with (folder / str(number)).open("w") as slot:
            held = False
            with suppress(BlockingIOError):
                fcntl.flock(slot, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held = True
            if held:
                yield True
                return
    yield False
