"""Commands that run the service and look after it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from outlive.errors import InvalidInputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from outlive.settings import Settings

app = typer.Typer()
keys = typer.Typer(help="Bearer keys for the API.", no_args_is_help=True)
app.add_typer(keys, name="keys")

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=1, max=65535)]
DataDir = Annotated[
    Path | None,
    typer.Option(help="Where the embedded database is kept.", show_default="outlive-data"),
]


@app.command()
def serve(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None) -> None:
    """Run migrations, the API and a worker in one. On loopback it needs no key."""
    from outlive.api.server import serve_all

    serve_all(_settings(data_dir), host, port)


@app.command()
def api(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None) -> None:
    """Run the API alone. Every request needs a key."""
    from outlive.api.server import serve_api

    serve_api(_settings(data_dir), host, port)


@app.command()
def worker(
    data_dir: DataDir = None, child: Annotated[bool, typer.Option(hidden=True)] = False
) -> None:
    """Run a worker alone."""
    from outlive.jobs.embedded import end_with_parent

    if child:
        end_with_parent()
    from outlive.jobs.worker import work

    # `serve` sweeps for its child, as SQLite's locks do not survive the child's forks.
    work(_settings(data_dir), sweep=not child)


@app.command()
def migrate(data_dir: DataDir = None) -> None:
    """Create the database's tables, or bring them up to date."""
    from outlive.store import database

    database.migrate(database.connect(_settings(data_dir).database))


@keys.command("create")
def create_key(
    tenant: str,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="It may only read and quote.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Print a new key for a tenant. It cannot be shown again."""
    from outlive.store.keys import create

    with _transaction(data_dir) as connection:
        key = create(connection, tenant, read_only)
    print(key)


@keys.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, tenant, state and date."""
    from outlive.store.keys import every

    with _transaction(data_dir) as connection:
        for key in every(connection):
            state = "revoked" if key.revoked_at else "read-only" if key.read_only else "read-write"
            print(key.id, key.tenant, state, key.created_at.date(), sep="\t")


@keys.command("revoke")
def revoke_key(id_or_key: str, data_dir: DataDir = None) -> None:
    """Stop a key working, at once."""
    from outlive.store.keys import revoke

    with _transaction(data_dir) as connection:
        revoke(connection, id_or_key)


@app.command()
def demo() -> None:
    """Forecast the bundled Danish data on a temporary service, and value an annuity."""
    from outlive.demo import run_demo

    run_demo()


@app.command()
def openapi() -> None:
    """Print the OpenAPI description."""
    from outlive.api.app import create_app

    print(json.dumps(create_app(_settings(None)).openapi(), indent=1))


@contextmanager
def _transaction(data_dir: Path | None) -> Iterator["Connection"]:
    from outlive.store import database

    with database.connect(_settings(data_dir).database).begin() as connection:
        if not database.is_migrated(connection):
            raise InvalidInputError("The database is not up to date. Run `outlive migrate`.")
        yield connection


def _settings(data_dir: Path | None) -> "Settings":
    from pydantic import ValidationError

    from outlive.settings import Settings

    try:
        return Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = "".join(f"OUTLIVE_{str(field).upper()}: " for field in first["loc"])
        raise InvalidInputError(f"{name}{first['msg'].removeprefix('Value error, ')}.") from None
