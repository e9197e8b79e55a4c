"""Ages and years as people write them."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from outlive.data.reading import vocabulary

OLDEST_AGE = 130

# Starts that a label cannot give.
TOTAL, UNKNOWN, OPEN_CLASS = -1, -2, -3

_AGE_WORDS = re.compile(r"\b(aged?|years?|yrs?|old|of|ans?|jahren?|jahr|anos?|de|von)\b")
_UNDER = r"<|under|less than|below|moins|unter|menos|menores|y_lt"
_FROM = r">=|≥|y_ge|ab"
_OVER = (
    r"\+|\.|p|plus|(?:and|or|et|ou|und|oder|y|o) (?:over|older|above|more|up|plus|mehr|alter|mas)"
)
_AGE = re.compile(
    rf"(?:(?P<under>{_UNDER})|(?P<from>{_FROM})|[ytx_])? ?(?P<first>\d{{1,3}})(?:[.,]0+)?"
    rf"(?: ?(?:(?P<before>bis unter)|-|to|a|bis|t) ?(?P<last>\d{{1,3}}))? ?(?P<over>{_OVER})?",
    re.ASCII,
)
_INTERVAL = re.compile(r"\[(\d{1,3}), ?(\d{1,3}|inf)\)")  # as R's cut() writes it
_YEAR = re.compile(
    r"(?:[xy_]|yr)?(?P<first>[12][, .]?\d{3})(?:[.,]0+)?"
    r"(?:(?P<territory>[-+])| ?(?:-|/|to) ?(?P<last>\d{4}|\d{2})|-01-01(?:[ t]00:00:00)?)?"
    r"(?: ?\(provisional\)| ?\*)?",
    re.ASCII,
)


class AgeLabel(NamedTuple):
    start: int
    width: float  # infinite if open, NaN if the label does not say


class YearLabel(NamedTuple):
    first: int
    last: int  # as written, so a period's may be the next one's first
    before_change: bool = False  # HMD's `1959-`: a population within the borders of the year before


def _tidy(label: str) -> str:
    text = unicodedata.normalize("NFKD", label[:80].strip("=\"'")).lower()
    text = re.sub("[\u0300-\u036f]", "", re.sub("[\u2010-\u2015\u2212]", "-", text))
    return " ".join(text.split())


@lru_cache(4096)
def age(label: str) -> AgeLabel | None:
    if vocabulary.is_total(label):
        return AgeLabel(TOTAL, math.nan)
    if vocabulary.is_unknown(label):
        return AgeLabel(UNKNOWN, math.nan)
    text = " ".join(_AGE_WORDS.sub(" ", re.sub(r"^age_?(?=\d)", "", _tidy(label))).split())
    if text in ("open-ended class", "y_open"):
        return AgeLabel(OPEN_CLASS, math.inf)
    if found := _INTERVAL.fullmatch(text):
        return _checked(int(found[1]), float(found[2]) - int(found[1]))
    if not (found := _AGE.fullmatch(text)):
        return None
    first = int(found["first"])
    if found["under"]:
        return None if found["last"] or found["over"] else _checked(0, first)
    if found["last"]:
        return _checked(first, int(found["last"]) - first + (not found["before"]))
    return _checked(first, math.inf if found["over"] or found["from"] else math.nan)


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
    return YearLabel(first, last, found["territory"] == "-") if 0 <= last - first <= 10 else None
