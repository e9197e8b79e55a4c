"""Rows of separated text, in which a stray quotation mark must not swallow the rows after it."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from outlive.errors import InvalidInputError

_NUMERIC = re.compile(r"\W*\d[\d\W]*")  # a number or a date


def rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """With the line on which each ends."""
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for row in reader:
            if (end := reader.line_num) > done + 1:
                _require_one_row(lines[done:end], separator)
            done = end
            yield end, [cell.strip() for cell in row]
    except csv.Error:
        raise InvalidInputError(
            f"a quotation mark is opened on line {done + 1} and never closed there, so the lines "
            "after it would be lost in one cell. Remove it, or the line breaks in that cell."
        ) from None


def _require_one_row(lines: list[str], separator: str) -> None:
    """A cell may have line breaks, if it is properly closed and its lines are not like rows."""
    list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    split = (line.split(separator) for line in lines if line.strip())
    if any(_alike(*pair) for pair in pairwise(split)):
        raise csv.Error


def _alike(above: list[str], below: list[str]) -> bool:
    """About as many cells, with numbers in mostly the same places."""
    first, second = (
        {i for i, cell in enumerate(row) if _NUMERIC.fullmatch(cell[:40])} for row in (above, below)
    )
    long_enough = min(len(above), len(below)) > max(len(above) // 2, 1)
    return long_enough and 2 * len(first & second) > min(len(first), len(second))
