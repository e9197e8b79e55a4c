"""Routes for webhooks and their logs of deliveries."""

from contextlib import suppress
from typing import Annotated, get_args

from fastapi import APIRouter, Body, Query, Response
from pydantic import Field, HttpUrl

from outlive.api import examples
from outlive.api.paging import Page, PageQuery, page
from outlive.api.queries import Name
from outlive.api.service import ServiceDep, Tenant
from outlive.errors import InvalidInputError, LimitError
from outlive.jobs.destinations import require_allowed
from outlive.records import Options
from outlive.store import webhooks
from outlive.store.webhooks import Delivery, Event, Webhook

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"])
_MOST = 20


class WebhookRequest(Options):
    url: HttpUrl
    events: tuple[Event, ...] = Field(get_args(Event), min_length=1, max_length=20)


class NewWebhook(Webhook):
    secret: str | None
    """For checking signatures. It is shown only when the webhook is made."""


@router.put("/{name}", responses={201: {"description": "It is new.", "model": NewWebhook}})
def put_webhook(
    tenant: Tenant,
    service: ServiceDep,
    name: Name,
    request: Annotated[WebhookRequest, Body(openapi_examples=examples.WEBHOOK_BODIES)],
    response: Response,
) -> NewWebhook:
    """Make a webhook, or change one and keep its secret."""
    if request.url.username or request.url.password:
        raise InvalidInputError(
            "A URL may not hold a user or a password. Check the signature instead.", "/url"
        )
    with suppress(ValueError):  # a name is judged each time that it is looked up
        require_allowed(str(request.url.host).strip("[]"), service.settings.webhook_networks)
    with service.engine.begin() as connection:
        secret = webhooks.put(connection, tenant, name, str(request.url), request.events)
        if secret and len(webhooks.by_name(connection, tenant, None, _MOST + 1)) > _MOST:
            raise LimitError(f"You may have {_MOST} webhooks. Delete one.", 3600)
        response.status_code = 201 if secret else 200
        return NewWebhook(**vars(webhooks.get(connection, tenant, name)), secret=secret)


@router.get("")
def list_webhooks(
    tenant: Tenant, service: ServiceDep, query: Annotated[PageQuery, Query()]
) -> Page[Webhook]:
    """Webhooks, by name."""
    with service.engine.connect() as connection:
        return page(
            webhooks.by_name(connection, tenant, query.cursor, query.limit + 1),
            query,
            lambda each: each.name,
        )


@router.get("/{name}")
def get_webhook(tenant: Tenant, service: ServiceDep, name: Name) -> Webhook:
    """A webhook, without its secret."""
    with service.engine.connect() as connection:
        return webhooks.get(connection, tenant, name)


@router.delete("/{name}", status_code=204)
def delete_webhook(tenant: Tenant, service: ServiceDep, name: Name) -> None:
    """Delete a webhook, with its log and whatever it has yet to deliver."""
    with service.engine.begin() as connection:
        webhooks.remove(connection, tenant, name)


@router.get("/{name}/deliveries")
def list_deliveries(
    tenant: Tenant, service: ServiceDep, name: Name, query: Annotated[PageQuery, Query()]
) -> Page[Delivery]:
    """The last 30 days' deliveries, newest first, each with its attempts."""
    with service.engine.connect() as connection:
        return page(
            webhooks.log(connection, tenant, name, query.cursor, query.limit + 1),
            query,
            lambda each: each.id,
        )
