"""Dates of birth as files have them."""

import re
from datetime import date

from outlive.data.reading.vocabulary import plain

_MIDNIGHT = r"(?:[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM) ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
_DATE = re.compile(rf"(\d{{1,4}})([-./])(\d{{1,2}})\2(\d{{1,4}}){_MIDNIGHT}", re.ASCII)
_IN_WORDS = re.compile(rf"(\w+)[-/. ]+(\w+)[-/., ]+(\d{{4}}){_MIDNIGHT}")
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i for i, name in enumerate(_NAMES.split(), 1) for n in (3, 4, None)}


class UnreadableError(ValueError):
    """What is wrong with a cell, to follow its text."""


def order_shown(texts: set[str]) -> str | None:
    """Whether the day or the month is first, if any of the dates shows it."""
    parts = [
        (int(found[1]), int(found[3]), str(found[2]))
        for text in texts
        if (found := _DATE.fullmatch(text)) and len(found[4]) == 4
    ]
    day_first, month_first = (
        any(each[0] > 12 for each in parts),
        any(each[1] > 12 for each in parts),
    )
    if day_first != month_first:
        return "day_first" if day_first else "month_first"
    return "day_first" if parts and all(mark == "." for *_, mark in parts) else None


def parse(text: str, order: str | None) -> date:
    year, month, day = _parts(text, order)
    try:
        return date(year, month, day)
    except ValueError:
        raise UnreadableError("is not a date") from None


def _parts(text: str, order: str | None) -> tuple[int, int, int]:
    if (found := _DATE.fullmatch(text)) and 4 in (len(found[1]), len(found[4])):
        first, middle, last = (int(found[i]) for i in (1, 3, 4))
        if len(found[1]) == 4:
            return first, middle, last
        if order is None and first != middle:
            raise UnreadableError("may have its day or its month first; set `date_order`")
        return (last, first, middle) if order == "month_first" else (last, middle, first)
    if re.fullmatch(r"\d{8}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:])
    if found := _IN_WORDS.fullmatch(text):
        for day, month in (found.group(1, 2), found.group(2, 1)):
            if re.fullmatch(r"\d\d?", day) and plain(month) in _MONTHS:
                return int(found[3]), _MONTHS[plain(month)], int(day)
    if re.fullmatch(r"\d{5}([.,]0+)?", text):
        raise UnreadableError(
            "looks like a spreadsheet's count of days; format the column as dates"
        )
    raise UnreadableError("is not a date with a four-digit year and no time, such as 1955-03-14")
