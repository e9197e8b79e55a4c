"""Routes that hand a forecast to other systems: its paths, and its projected table."""

import io
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from outlive.api.forecast_views import Finished
from outlive.api.formats import CSV, JSON, answer, preferred, to_csv
from outlive.api.queries import CellsQuery, to_range
from outlive.forecasting import scenarios
from outlive.forecasting.projected_table import ProjectedTable, projected_table
from outlive.forecasting.scenarios import Scenarios
from outlive.pricing import xtbml

router = APIRouter(prefix="/v1/forecasts/{id}", tags=["forecasts"])
_NDJSON, _NPY, _XML = "application/x-ndjson", "application/x-npy", "application/xml"


class ScenariosQuery(CellsQuery):
    measure: scenarios.Measure | None = None
    """By default m, or for a series its values. `survival` is to the end of each year, for the
    cohort that has each age at the start of the first."""
    paths: int | None = Field(None, ge=1, examples=[10])
    """Only the first so many paths."""


class TableQuery(CellsQuery):
    measure: Literal["q", "improvement"] = "q"
    """Probabilities of death; or their fall from the year before, as a share of that year's."""


def _also(*kinds: str) -> dict[int | str, dict[str, object]]:
    text, binary = {"type": "string"}, {"type": "string", "format": "binary"}
    return {200: {"content": {k: {"schema": binary if k == _NPY else text} for k in kinds}}}


@router.get("/scenarios", response_class=StreamingResponse, responses=_also(_NDJSON, CSV, _NPY))
def stream_scenarios(
    forecast: Finished, query: Annotated[ScenariosQuery, Query()], request: Request
) -> StreamingResponse:
    """The simulated paths, streamed.

    Each line of JSON is one path: `{path, ages, years, values}` with values as [age][year], or
    with `factors` in place of `ages`. The CSV has a row for each path and age, and a column for
    each year. NumPy's format holds one array of doubles, [path][age][year].
    """
    found = scenarios.select(
        forecast.outlook(query.population),
        query.measure,
        to_range(query.ages),
        to_range(query.years),
        query.paths,
    )
    kind = preferred(request, _NDJSON, JSON, CSV, _NPY).replace(JSON, _NDJSON)
    write = {_NDJSON: _ndjson, CSV: _csv, _NPY: _npy}[kind]
    return StreamingResponse(write(found), headers={"Vary": "Accept"}, media_type=kind)


def _ndjson(found: Scenarios) -> Iterator[bytes]:
    for block in found.blocks:
        yield b"".join(
            orjson.dumps(
                {"path": path, found.axis: found.labels, "years": found.years, "values": values},
                option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE,
            )
            for path, values in block
        )


def _csv(found: Scenarios) -> Iterator[bytes]:
    yield to_csv([["path", found.axis.removesuffix("s"), *found.years]]).encode()
    for block in found.blocks:
        yield to_csv(
            [path, label, *row]
            for path, values in block
            for label, row in zip(found.labels, values.tolist(), strict=True)
        ).encode()


def _npy(found: Scenarios) -> Iterator[bytes]:
    header, shape = io.BytesIO(), (found.paths, len(found.labels), len(found.years))
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    yield header.getvalue()
    for block in found.blocks:
        yield b"".join(values.astype("<f8").tobytes() for _, values in block)


@router.get("/projected-table", response_model=ProjectedTable, responses=_also(CSV, _XML))
def get_projected_table(
    forecast: Finished, query: Annotated[TableQuery, Query()], request: Request
) -> Response:
    """The central path as a table or an improvement scale, by default to age 120. XML is XTbML."""
    name = forecast.select(query.population)
    table = projected_table(
        forecast.outlook(name).of_rates(),
        query.measure,
        to_range(query.ages),
        to_range(query.years),
    )
    kind = preferred(request, JSON, CSV, _XML)
    if kind == _XML:
        document = xtbml.write(
            f"{name}, forecast {forecast.job.id}",
            query.measure == "improvement",
            table.ages,
            table.years,
            table.values,
        )
        return Response(document, headers={"Vary": "Accept"}, media_type=_XML)
    rows = ([age, *row] for age, row in zip(table.ages, table.values, strict=True))
    return answer(table, kind == CSV, lambda: [["age", *table.years], *rows])
