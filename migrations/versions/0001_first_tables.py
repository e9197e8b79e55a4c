"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "api_keys",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("read_only", sa.Boolean, nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("revoked_at", moment),
    )
    op.create_table(
        "datasets",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("naming", sa.JSON),
        sa.Column("populations", sa.JSON, nullable=False),
        sa.Column("notes", sa.JSON, nullable=False),
        sa.Column("created_at", moment, nullable=False),
    )
    op.create_table(
        "populations",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant", "dataset", "version"],
            ["datasets.tenant", "datasets.name", "datasets.version"],
            ondelete="CASCADE",
        ),
    )
    op.create_table(
        "base_tables",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("table", sa.JSON, nullable=False),
        sa.Column("notes", sa.JSON, nullable=False),
        sa.Column("created_at", moment, nullable=False),
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("spec", sa.JSON, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("error", sa.JSON),
        sa.Column("result", sa.JSON),
        sa.Column("engine_version", sa.Text, nullable=False),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("fraction", sa.Double, nullable=False),
        sa.Column("stage", sa.Text, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("long", sa.Boolean, nullable=False),
        sa.Column("parent", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE")),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("request_digest", sa.Text),
        sa.Column("due_at", moment),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("started_at", moment),
        sa.Column("finished_at", moment),
    )
    op.create_index("ix_jobs_tenant_id", "jobs", ["tenant", "parent", "id"])
    op.create_index("ix_jobs_parent", "jobs", ["parent"])
    op.create_index("ix_jobs_kind", "jobs", ["tenant", "kind", "id"])
    op.create_index("ix_jobs_status", "jobs", ["tenant", "status", "id"])
    op.create_index("ix_jobs_idempotency_key", "jobs", ["tenant", "idempotency_key"], unique=True)
    op.create_index("ix_jobs_due_at", "jobs", ["due_at"])
    op.create_table(
        "artifacts",
        sa.Column(
            "job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    if op.get_context().dialect.name == "postgresql":  # random paths do not compress
        op.execute("ALTER TABLE artifacts ALTER COLUMN content SET STORAGE EXTERNAL")
    op.create_index("ix_artifacts_tenant", "artifacts", ["tenant"])
    op.create_table(
        "retired",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
    )
    op.create_table(
        "uses",
        sa.Column(
            "job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("forecast", sa.Text, sa.ForeignKey("jobs.id", name="fk_uses_forecast")),
        sa.Column("datasets_name", sa.Text),
        sa.Column("datasets_version", sa.Integer),
        sa.Column("base_tables_name", sa.Text),
        sa.Column("base_tables_version", sa.Integer),
        sa.ForeignKeyConstraint(
            ["tenant", "datasets_name", "datasets_version"],
            ["datasets.tenant", "datasets.name", "datasets.version"],
        ),
        sa.ForeignKeyConstraint(
            ["tenant", "base_tables_name", "base_tables_version"],
            ["base_tables.tenant", "base_tables.name", "base_tables.version"],
        ),
        sa.Index("ix_uses_forecast", "forecast"),
    )
    op.create_table(
        "schedules",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("spec", sa.JSON, nullable=False),
        sa.Column("next_at", moment),
        sa.Column("published", sa.Integer),
        sa.Column("rolled_back", sa.Boolean, nullable=False),
        sa.Column("last_run", sa.Integer, nullable=False),
        sa.Column("succeeded_at", moment),
        sa.Column("created_at", moment, nullable=False),
    )
    op.create_table(
        "runs",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("schedule", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("trigger", sa.Text, nullable=False),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("forecast", sa.Text, sa.ForeignKey("jobs.id")),
        sa.Column("reused", sa.Boolean, nullable=False),
        sa.Column("pinned", sa.Boolean, nullable=False),
        sa.Column("compared_with", sa.Integer),
        sa.Column("changes", sa.JSON, nullable=False),
        sa.Column("reasons", sa.JSON, nullable=False),
        sa.Column("error", sa.JSON),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("published_at", moment),
        sa.ForeignKeyConstraint(
            ["tenant", "schedule"], ["schedules.tenant", "schedules.name"], ondelete="CASCADE"
        ),
        sa.Index("ix_runs_forecast", "forecast"),
        sa.Index("ix_runs_status", "status"),
    )
    op.create_table(
        "webhooks",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("events", sa.JSON, nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("created_at", moment, nullable=False),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("webhook", sa.Text, nullable=False),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("attempts", sa.JSON, nullable=False),
        sa.Column("due_at", moment),
        sa.Column("created_at", moment, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant", "webhook"], ["webhooks.tenant", "webhooks.name"], ondelete="CASCADE"
        ),
        sa.Index("ix_deliveries_webhook", "tenant", "webhook", "id"),
        sa.Index("ix_deliveries_due_at", "due_at"),
        sa.Index("ix_deliveries_created_at", "created_at"),
    )
    if op.get_bind().dialect.name == "postgresql":  # random paths do not compress
        op.execute("ALTER TABLE artifacts ALTER COLUMN content SET STORAGE EXTERNAL")
