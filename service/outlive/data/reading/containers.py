"""From an uploaded file to its sheets, through gzip, zip and workbooks."""

import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from typing import IO

from outlive.data.reading.text import Sheet, decode, split
from outlive.data.reading.workbook import Rows, read_workbook
from outlive.errors import InvalidInputError, TooLargeError

MOST_UNPACKED_BYTES = 400 * 2**20
_MOST_MEMBERS = 2000
_DEEPEST = 2  # an archive may hold a workbook or a gzip file, but no more layers


@dataclass
class Unpacker:
    """Opens the files of one upload, and keeps count of the bytes that they unpack to."""

    encoding: str | None
    room: int = MOST_UNPACKED_BYTES
    keep_errors: bool = False  # whether an xlsx cell of #N/A is that text, or empty

    def sheets(self, content: bytes, depth: int = 0) -> dict[str, Callable[[], Sheet]]:
        """By name, which is empty for a plain file. Each is read only when it is called."""
        packed = content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
        if not packed:
            return {"": lambda: split(*decode(content, self.encoding))}
        if depth > _DEEPEST:
            raise InvalidInputError("this is an archive within archives. Unpack it first.")
        if content.startswith(b"\x1f\x8b"):
            with _intact():
                return self.sheets(self._read(gzip.GzipFile(fileobj=BytesIO(content))), depth + 1)
        if content.startswith(b"PK"):
            with _intact():
                archive = zipfile.ZipFile(BytesIO(content))
            if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                return self._members(archive, depth)
            self._spend(sum(member.file_size for member in archive.infolist()))
        book = read_workbook(content, self.keep_errors)
        return {name: partial(_sheet, rows) for name, rows in book.items()}

    def _members(self, archive: zipfile.ZipFile, depth: int) -> dict[str, Callable[[], Sheet]]:
        names = [n for n in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX)|/$", n)]
        if not 0 < len(names) <= _MOST_MEMBERS:
            raise InvalidInputError(
                f"this archive has {len(names)} files. Send one with 1 to {_MOST_MEMBERS}."
            )

        def inside(name: str) -> dict[str, Callable[[], Sheet]]:
            with _intact():
                return self.sheets(self._read(archive.open(name)), depth + 1)

        found: dict[str, Callable[[], Sheet]] = {}
        for name in names:
            if name.lower().endswith((".xlsx", ".xls", ".ods", ".zip")):
                found |= {f"{name}/{inner}": each for inner, each in inside(name).items()}
            else:
                found[name] = partial(lambda member: next(iter(inside(member).values()))(), name)
        return found

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        pieces = []
        while piece := stream.read(2**22):  # a stated size can lie
            self._spend(len(piece))
            pieces.append(piece)
        return b"".join(pieces)

    def _spend(self, size: int) -> None:
        self.room -= size
        if self.room < 0:
            raise TooLargeError(
                f"the upload unpacks to over {MOST_UNPACKED_BYTES >> 20} MB. Send less at once."
            )


@contextmanager
def _intact() -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ):
        raise InvalidInputError(
            "this archive is damaged, cut short or has a password. Download or pack it again."
        ) from None


def _sheet(rows: Rows) -> Sheet:
    return Sheet.of(enumerate(rows, 1), separator="")
