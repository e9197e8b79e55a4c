"""Numbers as people write them: either decimal mark, grouped thousands, marks for missing."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from outlive.errors import InvalidInputError

DecimalMark = Literal["point", "comma"]

_MISSING = {
    *("", ".", "..", "...", "\u2026", ":", "-", "--", "\u2013", "\u2014", "?"),
    *("na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "missing"),
    *("not applicable", "not available", "suppressed", "x", "[x]", "[c]", "[z]", "/", "nd", "k.a."),
}
_SPACES = " '\u00a0\u202f\u2009\u2019"  # all are used to group thousands
# Eurostat's and Statistics Canada's letters, remarks in brackets, and footnote marks.
_FLAG = re.compile(
    r"(?<=[\d:])(?: [bcdefnprsuz]{1,3}|[Erp]| ?[*\u2020\u2021]+| ?\([a-z ]+\)| ?\[[a-z ]+\])$", re.I
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}{_SPACES}]\d{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_CLEANERS = {
    "point": str.maketrans("", "", "," + _SPACES),
    "comma": str.maketrans(",", ".", "." + _SPACES),
}


def is_missing(text: str) -> bool:
    return _FLAG.sub("", text).lower() in _MISSING


def is_flagged(text: str) -> bool:
    return not text[-1:].isdigit() and _FLAG.search(text) is not None


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(_unwrapped(text)) for pattern in _PATTERNS.values())


def is_value(text: str) -> bool:
    """A number, or a percentage."""
    return is_number(without_percent(text))


def without_percent(text: str) -> str:
    return text[:-1].rstrip() if text.endswith("%") else text


def parse(text: str, mark: DecimalMark) -> float | None:
    """The number; NaN if it is marked as missing; None if it is neither."""
    text = _unwrapped(text)
    if _PATTERNS[mark].fullmatch(text):
        value = float(text.translate(_CLEANERS[mark]))
        return value if math.isfinite(value) else None
    return math.nan if is_missing(text) else None


def decimal_mark(texts: Iterable[str], separator: str) -> DecimalMark:
    """The mark that a file's numbers show. A number such as 1,234 shows neither."""
    votes = {"point": 0, "comma": 0}
    open_cases, small_integers, large_integers = [], 0, 0
    for text in map(_unwrapped, texts):
        if text.isdigit():
            small_integers += len(text) <= 3
            large_integers += len(text) > 3
        elif _EITHER_WAY.fullmatch(text):
            open_cases.append(text)
        elif len(marks := [m for m, each in _PATTERNS.items() if each.fullmatch(text)]) == 1:
            votes[marks[0]] += 1
            if votes[marks[0]] == 100:
                break
    if any(votes.values()) or not open_cases:
        return "comma" if votes["comma"] > votes["point"] else "point"
    dotted = "." in open_cases[0]
    if dotted and separator in (",", " "):
        return "point"
    # Whole numbers that get a mark exactly when they pass 999 are counts in groups of thousands.
    if len(open_cases) >= 10 and small_integers >= 10 and not large_integers:
        return "comma" if dotted else "point"
    raise InvalidInputError(
        f"a number such as {open_cases[0]} may have a decimal mark or a thousands separator, and "
        "nothing in the file settles it. Set `decimal` to 'point' or 'comma'."
    )


def _unwrapped(text: str) -> str:
    """Without flags, a typographic minus, or the marks that keep a number as text in Excel."""
    if text.isascii() and text[-1:].isdigit() and text[0].isdigit():
        return text
    text = _FLAG.sub("", unicodedata.normalize("NFKC", text[:100]))
    return text.removeprefix("=").strip("\"'").replace("\u2212", "-")
