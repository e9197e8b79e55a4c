"""The schema. A change here needs a migration, and a test holds the two equal."""

from sqlalchemy import (
    JSON,
    Boolean,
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
    Column("read_only", Boolean, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("revoked_at", Moment),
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
    Column("format", Integer, nullable=False),  # of its spec and its result
    Column("fraction", Double, nullable=False),
    Column("stage", Text, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("long", Boolean, nullable=False),
    # A parent is running, with no lease, until its children have ended. Then it is queued.
    Column("parent", Text, ForeignKey("jobs.id", ondelete="CASCADE")),
    Column("idempotency_key", Text),
    Column("request_digest", Text),
    # When the sweeper next acts: to send a queued job again, or as a lease runs out.
    Column("due_at", Moment),
    Column("created_at", Moment, nullable=False),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    Index("ix_jobs_tenant_id", "tenant", "parent", "id"),
    Index("ix_jobs_due_at", "due_at"),
    Index("ix_jobs_parent", "parent"),
    # So that a list of a rare kind or status does not read a tenant's whole history.
    Index("ix_jobs_kind", "tenant", "kind", "id"),
    Index("ix_jobs_status", "tenant", "status", "id"),
    Index("ix_jobs_idempotency_key", "tenant", "idempotency_key", unique=True),
)

# The bulky parts of a job's input and result, each read by itself.
artifacts = Table(
    "artifacts",
    metadata,
    Column("job_id", ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Index("ix_artifacts_tenant", "tenant"),
)

# The highest version that a name has had, once some are deleted.
retired = Table(
    "retired",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Integer, nullable=False),
)

# Each row is one thing that a job depends on, and that so cannot be deleted.
uses = Table(
    "uses",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("forecast", Text, ForeignKey("jobs.id", name="fk_uses_forecast")),
    Column("datasets_name", Text),
    Column("datasets_version", Integer),
    Column("base_tables_name", Text),
    Column("base_tables_version", Integer),
    ForeignKeyConstraint(
        ["tenant", "datasets_name", "datasets_version"],
        ["datasets.tenant", "datasets.name", "datasets.version"],
    ),
    ForeignKeyConstraint(
        ["tenant", "base_tables_name", "base_tables_version"],
        ["base_tables.tenant", "base_tables.name", "base_tables.version"],
    ),
    Index("ix_uses_forecast", "forecast"),
)

schedules = Table(
    "schedules",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("spec", JSON, nullable=False),
    Column("next_at", Moment),
    Column("published", Integer),
    Column("rolled_back", Boolean, nullable=False),
    Column("last_run", Integer, nullable=False),
    Column("succeeded_at", Moment),
    Column("created_at", Moment, nullable=False),
)

runs = Table(
    "runs",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("schedule", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("trigger", Text, nullable=False),
    Column("idempotency_key", Text),
    Column("status", Text, nullable=False),
    Column("forecast", Text, ForeignKey("jobs.id")),
    Column("reused", Boolean, nullable=False),
    Column("pinned", Boolean, nullable=False),
    Column("compared_with", Integer),
    Column("changes", JSON, nullable=False),
    Column("reasons", JSON, nullable=False),
    Column("error", JSON(none_as_null=True)),
    Column("created_at", Moment, nullable=False),
    Column("published_at", Moment),
    ForeignKeyConstraint(
        ["tenant", "schedule"], ["schedules.tenant", "schedules.name"], ondelete="CASCADE"
    ),
    Index("ix_runs_forecast", "forecast"),
    Index("ix_runs_status", "status"),
)

webhooks = Table(
    "webhooks",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("url", Text, nullable=False),
    Column("events", JSON, nullable=False),
    Column("secret", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("webhook", Text, nullable=False),
    Column("event", Text, nullable=False),
    Column("body", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("attempts", JSON, nullable=False),
    Column("due_at", Moment),
    Column("created_at", Moment, nullable=False),
    ForeignKeyConstraint(
        ["tenant", "webhook"], ["webhooks.tenant", "webhooks.name"], ondelete="CASCADE"
    ),
    Index("ix_deliveries_webhook", "tenant", "webhook", "id"),
    Index("ix_deliveries_due_at", "due_at"),
    Index("ix_deliveries_created_at", "created_at"),
)
