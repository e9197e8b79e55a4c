"""Alembic's entry point. `outlive migrate` hands it a connection that is in a transaction."""

from alembic import context

from outlive.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
context.run_migrations()
