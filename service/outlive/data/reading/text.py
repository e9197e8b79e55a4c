"""From bytes to rows of text cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from outlive.errors import InvalidInputError
from outlive.records import Note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SAMPLE_LINES = 300


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, with their cells trimmed."""

    rows: list[list[str]]
    lines: list[int]  # where each row is in the file
    separator: str


def decode(content: bytes, encoding: str | None) -> tuple[str, list[Note]]:
    for start, kind in _BINARY.items():
        if content.startswith(start):
            raise InvalidInputError(f"this file is {kind}. Send the table as CSV or plain text.")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    stated, notes = marked or encoding or _unmarked_utf16(content), []
    try:
        text = content.decode(stated or "utf-8")
    except UnicodeError:
        if stated:
            raise InvalidInputError(
                f"this file is not valid {stated}. Save it as UTF-8, or set `encoding`."
            ) from None
        text = content.decode("cp1252", errors="replace")
        detail = "it is not UTF-8, and was read as cp1252. Set `encoding` if names look wrong."
        notes.append(Note(code="encoding_assumed", detail=detail))
    if "\0" in text:
        raise InvalidInputError("this file is not text. Send the table as CSV or plain text.")
    if re.match(r"\W*(!doctype|html|head|body)\b", text[:200], re.IGNORECASE) and "<" in text[:200]:
        raise InvalidInputError(
            "this file is a web page, most likely a log-in page saved in place of the data. "
            "Log in, download the file again, and send that."
        )
    return text.translate(_INVISIBLE), notes


def split(text: str) -> Sheet:
    lines = io.StringIO(text, newline=None).readlines()
    separator = _separator(lines)
    numbered: Iterator[tuple[int, list[str]]]
    if separator == " ":
        numbered = enumerate(map(_words, lines), 1)
    else:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        numbered = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    try:
        kept = [(line, row) for line, row in numbered if any(row)]
    except csv.Error:
        raise InvalidInputError(
            f"a quotation mark is opened before line {reader.line_num} and never closed. Remove it."
        ) from None
    if not kept:
        raise InvalidInputError("this file is empty. Check that it was saved in full.")
    return Sheet([row for _, row in kept], [line for line, _ in kept], separator)


def _unmarked_utf16(content: bytes) -> str | None:
    """Latin text in UTF-16 has a zero in every other byte."""
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > 0.8 * len(odd):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) else None


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _separator(lines: list[str]) -> str:
    """The separator that cuts most lines into the same number of cells.

    Commas come last, since they also turn up inside numbers.
    """
    sample = [re.sub(r'"[^"]*"', "x", line[:20_000]) for line in lines[:_SAMPLE_LINES]]
    sample = [line for line in sample if line.strip()]
    spaced = Counter(len(line.split()) for line in sample if line.split()[1:])

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        return max(counts.values(), default=0)

    best = max("\t;|,", key=lambda each: agreement(each) * (0.8 if each == "," else 1))
    # In a table laid out with spaces, a comma is never in the header and never beside a space.
    decimal_commas = best == "," and not any(
        re.search(r"[^\d\n],|,\D", line) for line in sample[3:] or sample
    )
    most_spaced = max(spaced.values(), default=0)
    if 2 * agreement(best) < most_spaced or (decimal_commas and agreement(best) < most_spaced):
        return " "
    return best
