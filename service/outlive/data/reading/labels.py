"""Ages and years as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from outlive.data.reading import vocabulary

OLDEST_AGE = 130

# Starts that a label cannot give.
TOTAL, UNKNOWN, OPEN_CLASS = -1, -2, -3

_AGE_WORDS = re.compile(
    r"\b(aged?|years?|yrs?|old|of|ans?|jahren?|jahr|anos?|de|von)\b|-?jahrige[rn]?\b"
)
_NOTE = re.compile(r"( ?\[(note \d+|[a-z])\])+$")
_UNDER = r"<|under|less than|below|moins|unter|menos|menores|y_lt"
_FROM = r">=|≥|y_ge|ab"
_BEYOND = r">|over|above|uber"
_OVER = (
    r"\+|\.|p|plus|(?:and|&|or|et|ou|und|u\.|oder|y|o) ?"
    r"(?:over|older|above|more|up|plus|mehr|alter|mas)"
)
_AGE = re.compile(
    rf"(?:(?P<under>{_UNDER})|(?P<from>{_FROM})|(?P<beyond>{_BEYOND})|[ytx_])? ?"
    rf"(?P<first>\d{{1,3}})(?:[.,]0+)?"
    rf"(?: ?(?:(?P<before>bis unter)|-|to|a|bis|t) ?(?P<last>\d{{1,3}}))? ?(?P<over>{_OVER})?",
    re.ASCII,
)
_INTERVAL = re.compile(r"\[(\d{1,3}), ?(\d{1,3}|inf)\)")  # as R's cut() writes it
_YEAR = re.compile(
    r"(?:[xy_]|yr)?(?P<first>[12][, .]?\d{3})(?:[.,]0+)?"
    r"(?:(?P<territory>[-+])"
    r"| ?(?P<mark>-|/|to) ?(?P<last>\d{4}|\d{2})|-01-01(?:[ t]00:00:00)?)?"
    r"(?: ?\((?:provisional|p)\)| ?[*p])?",
    re.ASCII,
)


class AgeLabel(NamedTuple):
    start: int
    width: float  # infinite if open, NaN if the label does not say


class YearLabel(NamedTuple):
    first: int
    last: int  # as written, so a period's may be the next one's first
    before_change: bool = False  # HMD's `1959-`: a population within the borders of the year before
    split: bool = False  # written as one year that spans two, as in `2019/20`


def _tidy(label: str) -> str:
    text = unicodedata.normalize("NFKD", label[:80].strip("=\"'")).lower()
    text = re.sub("[\u0300-\u036f]", "", re.sub("[\u2010-\u2015\u2212]", "-", text))
    return _NOTE.sub("", " ".join(text.split()))


def _without_words(label: str) -> str:
    return " ".join(_AGE_WORDS.sub(" ", re.sub(r"^age_?(?=\d)", "", _tidy(label))).split())


@lru_cache(4096)
def age(label: str) -> AgeLabel | None:
    if vocabulary.is_total(label):
        return AgeLabel(TOTAL, math.nan)
    if vocabulary.is_unknown(label):
        return AgeLabel(UNKNOWN, math.nan)
    text = _without_words(label)
    if text in ("open-ended class", "y_open"):
        return AgeLabel(OPEN_CLASS, math.inf)
    if found := _INTERVAL.fullmatch(text):
        return _checked(int(found[1]), float(found[2]) - int(found[1]))
    if not (found := _AGE.fullmatch(text)):
        return None
    first = int(found["first"])
    if found["under"]:
        return None if found["last"] or found["over"] else _checked(0, first)
    if found["beyond"]:
        return None if found["last"] else _checked(first + 1, math.inf)
    if found["last"]:
        return _checked(first, int(found["last"]) - first + (not found["before"]))
    return _checked(first, math.inf if found["over"] or found["from"] else math.nan)


def ages(texts: Iterable[str]) -> dict[str, AgeLabel]:
    """A table's labels, of which `60-65` and `>90` take their meaning from the others."""
    parsed = {text: label for text in texts if (label := age(text))}
    written = {text: found for text in parsed if (found := _AGE.fullmatch(_without_words(text)))}
    ranges = {
        text: (int(found["first"]), int(found["last"]))
        for text, found in written.items()
        if found["last"] and not found["before"]
    }
    opens = {int(written[t]["first"]) for t in written if math.isinf(parsed[t].width)}
    exclusive = _ending_before_their_last(sorted(set(ranges.values())), opens)
    for text, (first, last) in ranges.items():
        if (first, last) in exclusive:
            parsed[text] = AgeLabel(first, last - first)

    def has(x: int) -> bool:
        return any(x == start or start < x < start + w < math.inf for start, w in parsed.values())

    for text, found in written.items():
        first = int(found["first"])
        if found["beyond"] and not has(first) and (first % 5 == 0 or has(first - 1)):
            parsed[text] = AgeLabel(first, math.inf)
    return parsed


def _ending_before_their_last(
    ranges: list[tuple[int, int]], opens: set[int]
) -> list[tuple[int, int]]:
    """All, if each ends where the next starts. One that does so alone may be a slip, unless 0-1."""
    joined = all(one[1] == other[0] for one, other in pairwise(ranges))
    regular = all(last - first == 1 or last % 5 == 0 for first, last in ranges)
    if ranges and joined and regular and (ranges[-1][1] in opens or (ranges[1:] and not opens)):
        return ranges
    return [(0, 1)] if any(first == 1 for first, _ in ranges) else []


def _checked(start: int, width: float) -> AgeLabel | None:
    too_old = start > OLDEST_AGE or OLDEST_AGE + 1 < start + width < math.inf
    return None if too_old or width <= 0 else AgeLabel(start, width)


@lru_cache(4096)
def year(label: str) -> YearLabel | None:
    if not (found := _YEAR.fullmatch(_tidy(label))):
        return None
    first = last = int(re.sub(r"\D", "", found["first"]))
    if found["last"]:
        last = int(found["last"])
        last += (first - first % 100 + 100 * (last < first % 100)) * (last < 100)
    split = last == first + 1 and (found["mark"] == "/" or len(found["last"]) == 2)
    parsed = YearLabel(first, last, found["territory"] == "-", split)
    return parsed if 0 <= last - first <= 10 else None


def is_part_of_a_year(label: str) -> bool:
    """As in WONDER's `2023 (provisional and partial)`."""
    return label.endswith("partial)")


def complaint(role: str, label: str) -> str:
    if is_part_of_a_year(label):
        return "is only part of a year. Remove it"
    return COMPLAINTS[role]


COMPLAINTS = {
    "year": "is not a year. Write it as 2019 or 2015-2019",
    "age": "is not an age. Write it as 65, 65-69 or 110+",
}
