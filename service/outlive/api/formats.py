"""Answers as JSON or as CSV, whichever the caller prefers."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

from fastapi import Depends, Request, Response

from outlive.forecasting.bands import MatrixBand, NumberBand, SeriesBand
from outlive.records import Record

Rows = Iterable[Sequence[Any]]
JSON, CSV = "application/json", "text/csv"

ALSO_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {CSV: {"schema": {"type": "string"}}}}
}


def preferred(request: Request, *offered: str) -> str:
    """The media type that the Accept header weighs most; the first, among equals."""
    weights = {}
    for item in request.headers.get("accept", "").lower().replace(" ", "").split(","):
        kind, *parameters = item.split(";")
        try:
            weights[kind] = next((float(p[2:]) for p in parameters if p.startswith("q=")), 1.0)
        except ValueError:
            continue
    return max(offered, key=lambda kind: weights.get(kind, 0))


async def _wants_csv(request: Request) -> bool:
    return preferred(request, JSON, CSV) == CSV


WantsCsv = Annotated[bool, Depends(_wants_csv)]


def answer(record: Record, as_csv: bool, rows: Callable[[], Rows]) -> Response:
    headers = {"Vary": "Accept"}
    if as_csv:
        return Response(to_csv(rows()), headers=headers, media_type=CSV)
    return Response(record.model_dump_json(), headers=headers, media_type=JSON)


def to_csv(rows: Rows) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    """A spreadsheet must not take users' text for a formula; and NaN is an empty cell."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return value if value == value else None


def band_columns(band: NumberBand | SeriesBand | MatrixBand) -> dict[str, Any]:
    columns: dict[str, Any] = {"central": band.central}
    for interval in band.intervals:
        percent = f"{interval.level * 100:.10g}"
        columns |= {f"lower_{percent}": interval.lower, f"upper_{percent}": interval.upper}
    return columns


def column_rows(columns: dict[str, Sequence[Any]]) -> Rows:
    return [list(columns), *zip(*columns.values(), strict=True)]


def matrix_rows(ages: Sequence[object], years: Sequence[int], matrices: dict[str, Any]) -> Rows:
    """Matrices [age][year] as a long table."""
    yield ["year", "age", *matrices]
    for column, year in enumerate(years):
        for row, age in enumerate(ages):
            yield [year, age, *(matrix[row][column] for matrix in matrices.values())]
