"""Connections, migrations, and the few things that Postgres and SQLite spell differently."""

import secrets
import sqlite3
import time
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import (
    Connection,
    DateTime,
    Dialect,
    Engine,
    Float,
    RowMapping,
    Table,
    TypeDecorator,
    create_engine,
    event,
    func,
    literal,
    make_url,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

_MIGRATION_LOCK = 0x6F75746C  # any number that other users of the database are unlikely to pick


def connect(url: str) -> Engine:
    parsed = make_url(url)
    if parsed.get_backend_name() != "sqlite":
        return create_engine(
            url,
            pool_pre_ping=True,
            pool_size=10,
            pool_timeout=10,
            hide_parameters=True,
            # The last three end a connection whose server has vanished without a word.
            connect_args={
                "connect_timeout": 3,
                "tcp_user_timeout": 5000,
                "keepalives_idle": 5,
                "keepalives_interval": 1,
            },
        )
    Path(parsed.database or "").parent.mkdir(parents=True, exist_ok=True)
    engine = create_engine(url, pool_size=10, hide_parameters=True, connect_args={"timeout": 30})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def migrate(engine: Engine) -> None:
    with engine.begin() as connection:
        if engine.dialect.name == "postgresql":  # replicas may all start at once
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        else:  # the driver would otherwise commit each table as it is made
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        config = _alembic()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def is_migrated(connection: Connection) -> bool:
    return MigrationContext.configure(connection).get_current_revision() == _head()


def new_id() -> str:
    """It sorts by time, for paging."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def now(connection: Connection) -> datetime:
    return connection.execute(select(Clock())).scalar_one()


def upsert(
    connection: Connection, table: Table, first: dict[str, Any], always: dict[str, Any]
) -> RowMapping:
    """Insert a row, or if its key is taken set just `always`."""
    dialect = postgresql if connection.dialect.name == "postgresql" else sqlite
    statement = (
        dialect.insert(table)
        .values(**first, **always)
        .on_conflict_do_update(index_elements=list(table.primary_key), set_=always)
    )
    return connection.execute(statement.returning(table)).mappings().one()


@cache
def _head() -> str | None:
    return ScriptDirectory.from_config(_alembic()).get_current_head()


def _alembic() -> Config:
    package = Path(__file__).parents[1]
    in_wheel, in_checkout = package / "_migrations", package.parents[1] / "migrations"
    location = in_wheel if in_wheel.is_dir() else in_checkout
    config = Config()
    config.set_main_option("script_location", str(location).replace("%", "%%"))
    return config


class Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite keeps no zone, so it is put back on the way out."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Clock(FunctionElement[datetime]):
    """The database's time plus some seconds, so that leases do not depend on any host's clock."""

    type = Moment()
    inherit_cache = True

    def __init__(self, seconds: float = 0) -> None:
        super().__init__(literal(float(seconds), Float))


@compiles(Clock, "postgresql")
def _postgres_clock(clock: Clock, compiler: SQLCompiler, **options: Any) -> str:
    return (
        f"clock_timestamp() + make_interval(secs => {compiler.process(clock.clauses, **options)})"
    )


@compiles(Clock, "sqlite")
def _sqlite_clock(clock: Clock, compiler: SQLCompiler, **options: Any) -> str:
    seconds = compiler.process(clock.clauses, **options)
    return f"strftime('%Y-%m-%d %H:%M:%f000', 'now', {seconds} || ' seconds')"
