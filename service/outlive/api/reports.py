"""Routes that serve reports and their charts."""

from fastapi import APIRouter

router = APIRouter(prefix="/v1", tags=["reports"])
