"""The route that lists the models."""

from fastapi import APIRouter

from outlive.api.paging import Page
from outlive.api.service import Tenant
from outlive.models.catalogue import Entry, catalogue

router = APIRouter(prefix="/v1/models", tags=["forecasts"])


@router.get("")
def list_models(tenant: Tenant) -> Page[Entry]:
    """Every model, on one page, with its formula, options, data needs and suitable ages."""
    return Page(items=catalogue(), next_cursor=None)
