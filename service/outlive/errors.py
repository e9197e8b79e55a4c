"""Errors that a user can act on. Every message names the cause and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class OutliveError(Exception):
    """Base of all such errors. `pointer` is the JSON pointer of the field at fault, if any."""

    def __init__(self, detail: str, pointer: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.pointer = pointer


class InvalidInputError(OutliveError):
    """The data or the request cannot be used as they stand."""


class TooLargeError(OutliveError):
    """The input is past a stated limit on its size."""


class LimitError(OutliveError):
    """The tenant has reached a limit, and may try again after so many seconds."""

    def __init__(self, detail: str, retry_seconds: int) -> None:
        super().__init__(detail)
        self.retry_seconds = retry_seconds


class FitError(OutliveError):
    """The input looked usable, but gave no estimate that can be trusted."""


class NotFoundError(OutliveError):
    """The thing named does not exist."""


class ConflictError(OutliveError):
    """The thing named is not in a state that allows this."""


@contextmanager
def about(subject: str | None, pointer: str | None = None) -> Iterator[None]:
    """Name a population or a file at the start of any such error raised inside."""
    try:
        yield
    except OutliveError as error:
        detail = f"{subject}: {error.detail}" if subject else error.detail
        raise type(error)(detail, error.pointer or pointer) from None
