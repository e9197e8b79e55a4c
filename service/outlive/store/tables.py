"""The schema. A change here needs a migration, and a test holds the two equal."""

from sqlalchemy import (
    JSON,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

from outlive.store.database import Moment

metadata = MetaData(
    naming_convention={"pk": "pk_%(table_name)s", "fk": "fk_%(table_name)s_%(referred_table_name)s"}
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
)

# One row for each version, which never changes.
datasets = Table(
    "datasets",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("naming", JSON(none_as_null=True)),
    Column("populations", JSON, nullable=False),
    Column("notes", JSON, nullable=False),
    Column("created_at", Moment, nullable=False),
)

populations = Table(
    "populations",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("dataset", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
    ForeignKeyConstraint(
        ["tenant", "dataset", "version"],
        [datasets.c.tenant, datasets.c.name, datasets.c.version],
        ondelete="CASCADE",
    ),
)

base_tables = Table(
    "base_tables",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("table", JSON, nullable=False),
    Column("notes", JSON, nullable=False),
    Column("created_at", Moment, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("spec", JSON, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("error", JSON(none_as_null=True)),
    Column("result", JSON(none_as_null=True)),
    Column("engine_version", Text, nullable=False),
    Column("fraction", Double, nullable=False),
    Column("stage", Text, nullable=False),
    Column("attempt", Integer, nullable=False),
    # When the sweeper next acts: to send a queued job again, or as a lease runs out.
    Column("due_at", Moment),
    Column("created_at", Moment, nullable=False),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    Index("ix_jobs_tenant_id", "tenant", "id"),
    Index("ix_jobs_due_at", "due_at"),
)

# The bulky parts of a job's input and result, each read by itself.
artifacts = Table(
    "artifacts",
    metadata,
    Column("job_id", ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
)
