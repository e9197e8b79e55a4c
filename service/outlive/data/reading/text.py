"""From bytes to rows of text cells."""

import codecs
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from outlive.data.reading import quoting
from outlive.errors import InvalidInputError, TooLargeError
from outlive.records import Note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
# Bytes that cannot be decoded, as private characters, so that different names stay different.
UNREADABLE = re.compile("[\uf780-\uf7ff]")
_ESCAPES = {0xDC00 + byte: 0xF700 + byte for byte in range(128, 256)}
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SAMPLE_LINES = 300
MOST_LINES, _MOST_TEXT_CELLS = 5_000_000, 60_000_000


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, with their cells trimmed."""

    rows: list[list[str]]
    lines: list[int]  # where each row is in the file
    separator: str  # empty for a workbook's
    title: str = ""  # what a publisher's layout implies, beside any title in the rows
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(cls, numbered: Iterable[tuple[int, list[str]]], separator: str) -> "Sheet":
        kept = [(line, row) for line, row in numbered if any(row)]
        if not kept:
            raise InvalidInputError("this is empty. Check that it was saved in full.")
        return cls([row for _, row in kept], [line for line, _ in kept], separator)

    def rewritten(self, numbered: Iterable[tuple[int, list[str]]], title: str) -> "Sheet":
        return replace(Sheet.of(numbered, self.separator), title=title, notes=self.notes)


def decode(content: bytes, encoding: str | None) -> tuple[str, list[Note]]:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    stated, notes = marked or encoding or _unmarked_utf16(content), []
    if content.startswith(b"%PDF") or (not stated and b"\0" in content):
        raise InvalidInputError("this file is not text or a workbook. Send the table as CSV.")
    try:
        text = content.decode(stated or "utf-8")
    except UnicodeError:
        if stated:
            raise InvalidInputError(
                f"this file is not valid {stated}. Save it as UTF-8, or set `encoding`."
            ) from None
        # In Western text accented letters are scattered. Other bytes are marked as unreadable,
        # which matters only if they are in a name.
        odd = re.search(rb"[\xc2-\xdf][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}", content)
        text = content.decode("utf-8" if odd else "cp1252", "surrogateescape").translate(_ESCAPES)
        how = "what is not was passed over" if odd else "was read as cp1252"
        detail = f"it is not UTF-8, and {how}. Set `encoding` if names look wrong."
        notes.append(Note(code="encoding_assumed", detail=detail))
    if "\0" in text:
        raise InvalidInputError("this file is not text or a workbook. Send the table as CSV.")
    if re.match(r"\W*(!doctype|html|head|body)\b", text[:200], re.IGNORECASE) and "<" in text[:200]:
        raise InvalidInputError(
            "this file is a web page, most likely a log-in page saved in place of the data. "
            "Log in, download the file again, and send that."
        )
    return text.translate(_INVISIBLE), notes


def split(text: str, notes: list[Note]) -> Sheet:
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise TooLargeError(
            f"this file has over {MOST_LINES:,} lines. Split it into several datasets."
        )
    lines = io.StringIO(text, newline=None).readlines()
    declared = re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0]) if lines else None  # for Excel
    separator = declared[1] if declared else _separator(lines)
    if sum(map(text.count, {separator, "\t"} - {" "})) > _MOST_TEXT_CELLS:
        raise TooLargeError(
            f"this file has over {_MOST_TEXT_CELLS:,} cells. Split it into several datasets."
        )
    seen: dict[str, str] = {}  # labels repeat, so each is kept once
    numbered = (
        enumerate(map(_words, lines), 1) if separator == " " else quoting.rows(lines, separator)
    )
    shared = ((line, list(map(seen.setdefault, row, row))) for line, row in numbered)
    return replace(Sheet.of(shared, separator), notes=notes)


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
    if 2 * agreement(best) <= most_spaced or (decimal_commas and agreement(best) < most_spaced):
        return " "
    return best
