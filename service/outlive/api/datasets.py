"""Routes for datasets."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field
from sqlalchemy.exc import IntegrityError

from outlive.api import examples
from outlive.api.dataset_views import DryRun, SeriesData, SurfaceData
from outlive.api.formats import ALSO_CSV, WantsCsv, answer, column_rows, matrix_rows
from outlive.api.paging import NumberedQuery, Page, PageQuery, page
from outlive.api.queries import DeletionQuery, Name
from outlive.api.service import Service, ServiceDep, Tenant
from outlive.api.uploads import Body, UploadBody, request_body
from outlive.data.dataset import Dataset, assemble
from outlive.data.derivation import Derivation
from outlive.data.grid import interval
from outlive.data.names import population_name
from outlive.data.surface import Population, Series
from outlive.errors import ConflictError, InvalidInputError
from outlive.forecasting.quality import Quality, quality
from outlive.records import Options
from outlive.store import datasets, deletion, tables, usage
from outlive.store.datasets import DatasetVersion

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

_CREATED: dict[int | str, dict[str, object]] = {
    200: {"description": "The content is unchanged, or this is a dry run, so nothing was stored."},
    201: {"description": "A new version was stored.", "model": DatasetVersion},
}
_RACES = 20  # how often an upload may lose its version number to another


class VersionQuery(Options):
    version: int | None = Field(None, ge=1, lt=10**9)
    """By default the latest."""


class DataQuery(VersionQuery):
    population: str | None = Field(None, examples=["female"])
    """It may be left out if there is only one."""


@router.put("/{name}", responses=_CREATED, openapi_extra=request_body(examples.DATASET_BODY))
def put_dataset(
    tenant: Tenant, service: ServiceDep, name: Name, body: UploadBody, response: Response
) -> DatasetVersion | DryRun:
    """Store a new immutable version, unless nothing has changed.

    Send files, cells as JSON, a derivation from another dataset, or the name of the bundled sample.
    """
    return _store(service, tenant, name, body, response, merge=False)


@router.patch("/{name}", responses=_CREATED, openapi_extra=request_body(examples.REVISION_BODY))
def patch_dataset(
    tenant: Tenant, service: ServiceDep, name: Name, body: UploadBody, response: Response
) -> DatasetVersion | DryRun:
    """Merge new or revised cells into the latest version, and store that as a new one.

    An empty cell leaves the stored one as it is.
    """
    return _store(service, tenant, name, body, response, merge=True)


@router.get("")
def list_datasets(
    tenant: Tenant, service: ServiceDep, query: Annotated[PageQuery, Query()]
) -> Page[DatasetVersion]:
    """The latest version of each dataset, by name."""
    with service.engine.connect() as connection:
        found = datasets.latest_of_each(connection, tenant, query.cursor, query.limit + 1)
    return page(found, query, lambda dataset: dataset.name)


@router.get("/{name}")
def get_dataset(
    tenant: Tenant, service: ServiceDep, name: Name, query: Annotated[VersionQuery, Query()]
) -> DatasetVersion:
    """One version's populations and notes."""
    with service.engine.connect() as connection:
        return datasets.get(connection, tenant, name, query.version)


@router.delete("/{name}", status_code=204)
def delete_dataset(
    tenant: Tenant, service: ServiceDep, name: Name, query: Annotated[DeletionQuery, Query()]
) -> None:
    """Delete a dataset, or one version. If a job depends on it, this is a 409."""
    with service.engine.begin() as connection:
        deletion.versions(connection, tables.datasets, tenant, name, query.version)


@router.get("/{name}/versions")
def list_versions(
    tenant: Tenant, service: ServiceDep, name: Name, query: Annotated[NumberedQuery, Query()]
) -> Page[DatasetVersion]:
    """Every version, newest first."""
    with service.engine.connect() as connection:
        datasets.get(connection, tenant, name)
        found = datasets.versions(connection, tenant, name, query.number, query.limit + 1)
    return page(found, query, lambda dataset: dataset.version)


@router.get("/{name}/data", response_model=SurfaceData | SeriesData, responses=ALSO_CSV)
def get_data(
    tenant: Tenant,
    service: ServiceDep,
    name: Name,
    query: Annotated[DataQuery, Query()],
    as_csv: WantsCsv,
) -> Response:
    """One population's cells as they were read. The CSV can be uploaded again."""
    found = _population(service, tenant, name, query)
    if isinstance(found, Series):
        series = SeriesData(years=found.years, values=found.values)
        return answer(
            series, as_csv, lambda: column_rows({"year": series.years, "value": series.values})
        )
    data = SurfaceData.of(found)
    labels = list(map(interval, found.ages, found.widths))
    matrices = {measure: getattr(data, measure) for measure in sorted(found.matrices())}
    return answer(data, as_csv, lambda: matrix_rows(labels, data.years, matrices))


@router.get("/{name}/quality")
def get_quality(
    tenant: Tenant, service: ServiceDep, name: Name, query: Annotated[DataQuery, Query()]
) -> Quality:
    """One population's gaps, outlying years and cohorts, and thin ages."""
    return quality(_population(service, tenant, name, query))


def _population(service: Service, tenant: str, name: str, query: DataQuery) -> Population:
    wanted = population_name(query.population) if query.population else None
    with service.engine.connect() as connection:
        version = datasets.get(connection, tenant, name, query.version)
        return datasets.load(connection, tenant, version, wanted)


def _derived(service: Service, tenant: str, derivation: Derivation, merge: bool) -> Dataset:
    if merge:
        raise InvalidInputError("A derivation replaces a dataset. Send it with PUT.", "/derive")
    with service.engine.connect() as connection:
        source = datasets.get(connection, tenant, derivation.dataset, derivation.version)
        whole = datasets.load_whole(connection, tenant, source)
    return derivation.apply(whole, source.version)


def _store(
    service: Service, tenant: str, name: str, body: Body, response: Response, *, merge: bool
) -> DatasetVersion | DryRun:
    for _ in range(_RACES):
        with service.engine.connect() as connection:
            # Before the latest is read, so that an upload that comes between takes this number.
            version = deletion.next_version(connection, tables.datasets, tenant, name)
            latest = (datasets.get if merge else datasets.find)(connection, tenant, name)
            base = datasets.load_whole(connection, tenant, latest) if merge and latest else None
        given = body.read(latest.naming if latest else None)
        if isinstance(given, Derivation):
            dataset, readings = _derived(service, tenant, given, merge), []
        else:
            dataset, readings = assemble(given, base), given.readings
        if body.dry_run:
            return DryRun.of(name, dataset, readings)
        if latest and latest.digest == dataset.digest:
            return latest.model_copy(update={"notes": dataset.notes})
        try:
            with service.engine.begin() as connection:
                usage.require_storage(connection, tenant, service.settings)
                stored = datasets.add(connection, tenant, name, version, dataset)
        except IntegrityError:
            continue
        response.status_code = 201
        response.headers["Location"] = f"{router.prefix}/{name}?version={version}"
        return stored
    raise ConflictError(f"Too many uploads to {name} arrived at once. Send this one again.")
