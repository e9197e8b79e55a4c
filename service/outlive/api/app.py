"""The FastAPI application."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from outlive import __version__
from outlive.api import (
    analyses,
    annuities,
    backtests,
    base_tables,
    datasets,
    errors,
    exports,
    forecast_views,
    forecasts,
    front,
    health,
    instruments,
    jobs,
    models,
    observation,
    openapi,
    reports,
    schedules,
    valuations,
    webhooks,
)
from outlive.api.rate_limit import RateLimit
from outlive.api.service import Service
from outlive.jobs.broker import Broker
from outlive.problems import Problem
from outlive.settings import Settings
from outlive.store.cache import ProjectionCache
from outlive.store.database import connect

_DESCRIPTION = f"""\
{front.SUMMARY}

**The examples run as they stand, from top to bottom.** Open a route and press *Execute*. The first
stores the bundled Danish data as `example`, and `latest` stands for the newest job's id. Routes
that delete or cancel are left blank. If the service needs a key, give it to *Authorize* first.

A range is `[first, last]`, inclusive. A matrix is `[age][year]`. An age names the start of its
interval. Unknown fields are refused, and errors are RFC 9457 problem details.
"""
_REQUEST_MB = 2  # for any body but a dataset's or a book's

Companion = Callable[[Service], AbstractContextManager[object]]
"""Something that runs for as long as the application does."""


def create_app(
    settings: Settings,
    *,
    keyless: bool = False,
    companion: Companion = lambda service: nullcontext(),
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        service = app.state.service = Service(
            settings,
            connect(settings.database),
            Broker(settings),
            ProjectionCache(settings.cache_mb * 2**20),
            RateLimit(settings.max_requests_per_second),
            keyless,
        )
        with companion(service):
            yield
        service.engine.dispose()

    app = FastAPIOffline(
        title="Outlive",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_parameters={"tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": _problem("The request is refused."), "5XX": _problem("Try again later.")},
    )
    errors.install(app)
    app.add_middleware(errors.BodyLimit, upload_mb=settings.max_upload_mb, other_mb=_REQUEST_MB)
    app.add_middleware(observation.Observed)
    for module in (
        front,
        datasets,
        models,
        forecasts,
        forecast_views,
        exports,
        base_tables,
        annuities,
        instruments,
        valuations,
        analyses,
        backtests,
        reports,
        schedules,
        jobs,
        webhooks,
        observation,
        health,
    ):
        app.include_router(module.router)
    generate = app.openapi
    app.openapi = cache(lambda: openapi.mended(generate()))  # type: ignore[method-assign]
    return app


def _problem(description: str) -> dict[str, Any]:
    schema = {"$ref": f"#/components/schemas/{Problem.__name__}"}
    return {"description": description, "content": {errors.MEDIA_TYPE: {"schema": schema}}}
