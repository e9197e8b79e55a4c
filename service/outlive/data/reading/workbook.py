"""Workbooks, read in a process of their own.

A damaged or sparse workbook can make the parser ask for unbounded memory, and then abort.
"""

import json
import re
import resource
import subprocess
import sys
import zipfile
from contextlib import suppress
from io import BytesIO

from outlive.errors import InvalidInputError

_MOST_CELLS = 20_000_000
_MOST_BYTES = 3 * 2**30
_MOST_SECONDS = 120

Rows = list[list[str]]


def read_workbook(content: bytes, keep_errors: bool = False) -> dict[str, Rows]:
    """Each sheet's cells as text, with a point as the decimal mark."""
    command = [sys.executable, "-P", "-m", __name__, *["--keep-errors"] * keep_errors]
    with suppress(subprocess.SubprocessError):
        done = subprocess.run(
            command, input=content, capture_output=True, check=True, timeout=_MOST_SECONDS
        )
        sheets: dict[str, Rows] = json.loads(done.stdout)
        return sheets
    raise InvalidInputError(
        f"this workbook is damaged, has a password, or spans over {_MOST_CELLS:,} cells. Save just "
        "the table in a new workbook, or as CSV."
    )


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell).strip()
    # The exponent shows that this is a number, so that its point is never read as a separator.
    return str(int(cell)) if cell.is_integer() else f"{cell!r}{'' if 'e' in repr(cell) else 'e0'}"


def _with_errors_as_text(content: bytes) -> bytes:
    """The parser gives an error such as #N/A as an empty cell, so xlsx's are retyped as text."""
    if not content.startswith(b"PK"):
        return content
    archive, rewritten = zipfile.ZipFile(BytesIO(content)), BytesIO()
    with zipfile.ZipFile(rewritten, "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            if name.startswith("xl/worksheets/") and (b't="e"' in part or b"t='e'" in part):
                part = re.sub(rb"""(<(?:\w+:)?c\b[^<>]*\st=["'])e(?=["'])""", rb"\1str", part)
            copy.writestr(name, part)
    return rewritten.getvalue()


def _main() -> None:
    from python_calamine import CalamineWorkbook

    content = sys.stdin.buffer.read()
    if "--keep-errors" in sys.argv:
        content = _with_errors_as_text(content)
    book = CalamineWorkbook.from_filelike(BytesIO(content))
    sheets, cells = {}, 0
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        cells += (sheet.total_height + 1) * (sheet.total_width + 1)
        if cells > _MOST_CELLS:
            sys.exit(1)
        sheets[name] = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    sys.stdout.write(json.dumps(sheets))


if __name__ == "__main__":
    with suppress(ValueError):  # macOS does not take this limit
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    _main()
