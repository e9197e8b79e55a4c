"""Routes that store and show insurers' own tables of mortality."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy.exc import IntegrityError

from outlive.api import bodies, examples
from outlive.api.formats import ALSO_CSV, WantsCsv, answer, column_rows
from outlive.api.paging import Page, PageQuery, page
from outlive.api.queries import DeletionQuery, Name
from outlive.api.service import ServiceDep, Tenant
from outlive.data.reading.options import ReadOptions
from outlive.errors import ConflictError
from outlive.pricing.tables import Table, read_table
from outlive.store import base_tables, deletion, tables, usage
from outlive.store.base_tables import TableVersion

router = APIRouter(prefix="/v1/tables", tags=["prices"])
_PARTS = {"table": "Probabilities of death by single age, as CSV, a workbook or XTbML."}


@router.put(
    "/{name}",
    status_code=201,
    responses={200: {"description": "It is the latest version already.", "model": TableVersion}},
    openapi_extra=bodies.described(
        Table, examples.TABLE_BODY, "TableFiles", _PARTS, required=_PARTS
    ),
)
async def put_table(
    tenant: Tenant,
    service: ServiceDep,
    name: Name,
    options: Annotated[ReadOptions, Query()],
    request: Request,
    response: Response,
) -> TableVersion:
    """Store a base table as a new version. `year` is the year that its rates are for."""
    body = await bodies.fetched(request, _PARTS, options)

    def store() -> TableVersion:
        table, notes = (
            (bodies.validated(body, Table), [])
            if isinstance(body, bytes)
            else read_table(bodies.only(body, "table"), options)
        )
        with service.engine.connect() as connection:
            latest = base_tables.find(connection, tenant, name)
        if latest and latest.table == table:
            response.status_code = 200
            return latest
        try:
            with service.engine.begin() as connection:
                usage.require_storage(connection, tenant, service.settings)
                stored = base_tables.add(
                    connection,
                    tenant,
                    name,
                    deletion.next_version(connection, tables.base_tables, tenant, name),
                    table,
                    notes,
                )
        except IntegrityError:
            raise ConflictError(
                f"Another upload to {name} came first. Send this one again."
            ) from None
        response.headers["Location"] = f"{router.prefix}/{stored.reference}"
        return stored

    return await run_in_threadpool(store)


@router.get("")
def list_tables(
    tenant: Tenant, service: ServiceDep, query: Annotated[PageQuery, Query()]
) -> Page[TableVersion]:
    """The latest version of each table, by name."""
    with service.engine.connect() as connection:
        found = base_tables.latest_of_each(connection, tenant, query.cursor, query.limit + 1)
    return page(found, query, lambda each: each.name)


@router.get("/{name}", response_model=TableVersion, responses=ALSO_CSV)
def get_table(
    tenant: Tenant,
    service: ServiceDep,
    name: Annotated[str, Path(description="`name`, or `name@2`.", examples=[examples.DATASET])],
    as_csv: WantsCsv,
) -> Response:
    """A table as it is stored."""
    with service.engine.connect() as connection:
        found = base_tables.get(connection, tenant, name)
    first, q = found.table.first_age, found.table.q
    return answer(
        found, as_csv, lambda: column_rows({"age": range(first, first + len(q)), "qx": q})
    )


@router.delete("/{name}", status_code=204)
def delete_table(
    tenant: Tenant, service: ServiceDep, name: Name, query: Annotated[DeletionQuery, Query()]
) -> None:
    """Delete a table, or one version. If a valuation depends on it, this is a 409."""
    with service.engine.begin() as connection:
        deletion.versions(connection, tables.base_tables, tenant, name, query.version)
