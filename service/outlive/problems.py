"""Errors as RFC 9457 problem details, for responses and for failed jobs."""

from http import HTTPStatus

from pydantic import Field

from outlive.errors import ConflictError, LimitError, NotFoundError, OutliveError, TooLargeError
from outlive.records import Record

_STATUSES: dict[type, int] = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    LimitError: 429,
}


class FieldError(Record):
    pointer: str
    """A JSON pointer into the body, or the name of a parameter."""
    detail: str


class Problem(Record):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause and the remedy."""
    errors: list[FieldError] = Field(default_factory=list)

    @classmethod
    def of(cls, status: int, detail: str, errors: list[FieldError] | None = None) -> "Problem":
        return cls(
            title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors or []
        )

    @classmethod
    def from_fields(cls, errors: list[FieldError]) -> "Problem":
        detail = " ".join(f"{each.pointer or 'The body'}: {each.detail}." for each in errors[:3])
        return cls.of(422, detail, errors)

    @classmethod
    def from_error(cls, error: OutliveError) -> "Problem":
        status = _STATUSES.get(type(error), 422)
        detail = error.detail.encode(errors="replace").decode()  # it may quote broken text
        at_fault = [FieldError(pointer=error.pointer, detail=detail)] if error.pointer else []
        return cls.of(status, detail, at_fault)
