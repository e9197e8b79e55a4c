"""Lists, a page at a time."""

from collections.abc import Callable
from typing import Generic, TypeVar

from pydantic import Field

from outlive.records import Options, Record

Item = TypeVar("Item")


class PageQuery(Options):
    cursor: str | None = Field(None, pattern=r"^[\w.-]{1,64}$")
    """The `next_cursor` of the page before."""
    limit: int = Field(50, ge=1, le=200)


class NumberedQuery(PageQuery):
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,9}$")
    """The `next_cursor` of the page before."""

    @property
    def number(self) -> int | None:
        return None if self.cursor is None else int(self.cursor)


class Page(Record, Generic[Item]):
    items: list[Item]
    next_cursor: str | None
    """Null on the last page."""


def page(found: list[Item], query: PageQuery, cursor: Callable[[Item], object]) -> Page[Item]:
    """`found` holds one item more than the limit if there is another page."""
    items = found[: query.limit]
    return Page(items=items, next_cursor=str(cursor(items[-1])) if found[query.limit :] else None)
