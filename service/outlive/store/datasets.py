"""Datasets and their immutable versions."""

from datetime import datetime

from sqlalchemy import Connection, Select, func, insert, select

from outlive.data.dataset import Dataset
from outlive.data.surface import Population, Surface, extent
from outlive.errors import InvalidInputError, NotFoundError
from outlive.records import Note, Record, listing
from outlive.store.database import Clock
from outlive.store.formats import pack_population, unpack_population
from outlive.store.tables import datasets, populations


class PopulationSummary(Record):
    name: str
    ages: tuple[int, int] | None
    """Where the first and last intervals start. Null for a series."""
    years: tuple[int, int]
    open_age: bool
    cause: str | None = None
    """Set if these are the deaths from one cause."""

    @classmethod
    def of(cls, name: str, population: Population) -> "PopulationSummary":
        surface = population if isinstance(population, Surface) else None
        return cls(
            name=name,
            ages=surface and extent(surface.ages),
            years=extent(population.years),
            open_age=bool(surface and surface.open_age),
            cause=surface.cause.name if surface and surface.cause else None,
        )


class DatasetVersion(Record):
    name: str
    version: int
    populations: list[PopulationSummary]
    notes: list[Note]
    """Everything that was assumed, dropped or derived."""
    created_at: datetime
    digest: str
    """The same for the same cells, however they were written."""
    naming: tuple[str, ...] | None
    """The columns that make up the populations' names, which later versions must keep."""

    def require(self, population: str | None) -> str:
        """The name of a population that it has; of its only one, if none is named."""
        names = [each.name for each in self.populations]
        if population in names or (population is None and len(names) == 1):
            return population or names[0]
        fault = "has several populations" if population is None else f"has no {population!r}"
        raise InvalidInputError(f"The dataset {self.name} {fault}. Name one of: {listing(names)}.")


def find(
    connection: Connection, tenant: str, name: str, version: int | None = None
) -> DatasetVersion | None:
    """One version, by default the latest."""
    query = _versions(tenant, name).limit(1)
    if version is not None:
        query = query.where(datasets.c.version == version)
    return next(iter(_all(connection, query)), None)


def get(
    connection: Connection, tenant: str, name: str, version: int | None = None
) -> DatasetVersion:
    if found := find(connection, tenant, name, version):
        return found
    if latest := find(connection, tenant, name):
        raise NotFoundError(f"{name} has no version {version}. Its latest is {latest.version}.")
    raise NotFoundError(f"There is no dataset {name}. Upload it with PUT /v1/datasets/{name}.")


def versions(
    connection: Connection, tenant: str, name: str, before: int | None, limit: int
) -> list[DatasetVersion]:
    query = _versions(tenant, name).limit(limit)
    return _all(connection, query if before is None else query.where(datasets.c.version < before))


def latest_of_each(
    connection: Connection, tenant: str, after: str | None, limit: int
) -> list[DatasetVersion]:
    newest = (
        select(datasets.c.name, func.max(datasets.c.version).label("version"))
        .where(datasets.c.tenant == tenant, datasets.c.name > (after or ""))
        .group_by(datasets.c.name)
        .order_by(datasets.c.name)
        .limit(limit)
        .subquery()
    )
    query = select(datasets).join(
        newest, (datasets.c.name == newest.c.name) & (datasets.c.version == newest.c.version)
    )
    return _all(connection, query.where(datasets.c.tenant == tenant).order_by(datasets.c.name))


def add(
    connection: Connection, tenant: str, name: str, version: int, dataset: Dataset
) -> DatasetVersion:
    """Raises IntegrityError if another request has just taken the version number."""
    summaries = [PopulationSummary.of(*each) for each in dataset.populations.items()]
    connection.execute(
        insert(datasets).values(
            tenant=tenant,
            name=name,
            version=version,
            digest=dataset.digest,
            naming=dataset.naming,
            populations=[each.model_dump() for each in summaries],
            notes=[note.model_dump() for note in dataset.notes],
            created_at=Clock(),
        )
    )
    key = {"tenant": tenant, "dataset": name, "version": version}
    connection.execute(
        insert(populations),
        [
            {**key, "name": each, "content": pack_population(population)}
            for each, population in dataset.populations.items()
        ],
    )
    return get(connection, tenant, name, version)


def load(
    connection: Connection, tenant: str, dataset: DatasetVersion, population: str | None
) -> Population:
    query = select(populations.c.content).where(
        populations.c.tenant == tenant,
        populations.c.dataset == dataset.name,
        populations.c.version == dataset.version,
        populations.c.name == dataset.require(population),
    )
    return unpack_population(connection.execute(query).scalar_one())


def load_whole(connection: Connection, tenant: str, dataset: DatasetVersion) -> Dataset:
    loaded = {
        each.name: load(connection, tenant, dataset, each.name) for each in dataset.populations
    }
    return Dataset(loaded, dataset.naming, dataset.notes)


def _versions(tenant: str, name: str) -> Select[*tuple[object, ...]]:
    query = select(datasets).where(datasets.c.tenant == tenant, datasets.c.name == name)
    return query.order_by(datasets.c.version.desc())


def _all(connection: Connection, query: Select[*tuple[object, ...]]) -> list[DatasetVersion]:
    return [DatasetVersion(**row) for row in connection.execute(query).mappings()]
