"""What can go wrong between a caller and the service."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from outlive.errors import OutliveError


class FieldError(NamedTuple):
    pointer: str
    """A JSON pointer into the request, or the name of a parameter."""
    detail: str


class ServiceError(OutliveError):
    """The service answered with a problem. `errors` has the fields at fault."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        self.status: int = problem["status"]
        self.errors = [FieldError(e["pointer"], e["detail"]) for e in problem.get("errors", ())]
        super().__init__(problem["detail"], self.errors[0].pointer if self.errors else None)
        self.args = (problem,)  # from which a pool of processes builds it again

    def __str__(self) -> str:
        return self.detail


class JobFailedError(ServiceError):
    """A job or a schedule's run was accepted, and then failed or was cancelled."""

    def __init__(self, problem: Mapping[str, Any], job_id: str | None = None) -> None:
        super().__init__(problem)
        self.job_id = job_id


class UnreachableError(OutliveError):
    """No answer came from an Outlive service. The request may still have been carried out."""


class StillRunningError(OutliveError):
    """The time allowed for a wait ran out. The job goes on."""
