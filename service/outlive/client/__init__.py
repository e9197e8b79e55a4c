"""A client for a running Outlive service. docs/python.md describes it."""

from outlive.client.answers import Dataset, Interval, Note, Price, Quote
from outlive.client.errors import (
    FieldError,
    JobFailedError,
    ServiceError,
    StillRunningError,
    UnreachableError,
)
from outlive.client.jobs import Backtest, Forecast, Job, Valuation
from outlive.client.schedules import Run, Schedule
from outlive.client.session import Client
from outlive.errors import OutliveError

__all__ = [
    "Backtest",
    "Client",
    "Dataset",
    "FieldError",
    "Forecast",
    "Interval",
    "Job",
    "JobFailedError",
    "Note",
    "OutliveError",
    "Price",
    "Quote",
    "Run",
    "Schedule",
    "ServiceError",
    "StillRunningError",
    "UnreachableError",
    "Valuation",
]
