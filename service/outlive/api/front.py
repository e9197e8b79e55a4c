"""The front page: what this is and where to go. It needs no key."""

from importlib.resources import files

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from jinja2 import Template

from outlive import __version__
from outlive.api.formats import JSON, preferred
from outlive.api.service import ServiceDep

router = APIRouter(include_in_schema=False)

SUMMARY = "Upload deaths and exposures, forecast mortality with intervals, and price on the paths."
_LINKS = {
    "docs": "/docs",
    "openapi": "/openapi.json",
    "health": "/health/ready",
    "datasets": "/v1/datasets",
    "models": "/v1/models",
    "forecasts": "/v1/forecasts",
    "jobs": "/v1/jobs",
}
_PAGE = Template((files(__package__) / "front.html").read_text("utf-8"), autoescape=True)


@router.get("/")
async def get_front(request: Request, service: ServiceDep) -> Response:
    about = {
        "name": "Outlive",
        "description": SUMMARY,
        "version": __version__,
        "needs_key": not service.keyless,
        "links": _LINKS,
    }
    headers = {"Vary": "Accept"}
    if preferred(request, JSON, "text/html") == JSON:
        return JSONResponse(about, headers=headers)
    return HTMLResponse(_PAGE.render(about, base=request.base_url), headers=headers)
