"""Running the application under uvicorn."""

from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI

from outlive.api.app import create_app
from outlive.api.service import Service, is_loopback
from outlive.jobs.embedded import child_worker, fresh_broker
from outlive.jobs.sweeper import sweeping
from outlive.settings import Settings
from outlive.store.database import connect, migrate


def serve_api(settings: Settings, host: str, port: int) -> None:
    _run(create_app(settings), host, port)


def serve_all(settings: Settings, host: str, port: int) -> None:
    """Migrations, the API, the sweeper and a worker."""

    @contextmanager
    def background(service: Service) -> Iterator[None]:
        service.broker.declare()  # before the worker starts, or the two race to make the tables
        with child_worker(settings), sweeping(service.engine, service.broker, settings):
            yield

    with fresh_broker(settings.broker_file):
        engine = connect(settings.database)
        migrate(engine)
        engine.dispose()
        _run(create_app(settings, keyless=is_loopback(host), companion=background), host, port)


def _run(app: FastAPI, host: str, port: int) -> None:
    uvicorn.run(
        app,
        host=host,
        port=port,
        timeout_graceful_shutdown=5,
        server_header=False,
        log_config=None,
        access_log=False,
    )
