"""What every kind of dynamics takes and gives."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.records import Note, Options
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import DynamicsReport
from outlive.timeseries.system import System


@dataclass(frozen=True)
class FittedDynamics:
    system: System
    draw: Callable[[int, np.random.Generator], System]
    """So many draws of the system from the sampling distribution of its estimates."""
    refit: Callable[[Panel], System]
    """The same orders, lags and rank, estimated on other values of the series."""
    residuals: Floats  # [year, series]
    report: DynamicsReport
    warnings: list[Note] = field(default_factory=list)
    drift_variance: Floats | None = None
    """Set where only a drift is drawn, which leaves the forecast Gaussian."""

    def knowing(self, values: Floats) -> "FittedDynamics":
        """Where some series go on past the fitted years: values [step, series], or NaN."""
        if np.isnan(values).all():
            return self
        return replace(
            self,
            system=replace(self.system, known=values),
            draw=lambda count, rng: replace(self.draw(count, rng), known=values),
        )


class Dynamics(Options):
    """The options of one kind of dynamics, and how to fit it."""

    departures_only: ClassVar[bool] = False
    """Whether the series are taken to be departures from a trend that is forecast elsewhere."""

    @abstractmethod
    def check(self, names: Sequence[str], years: int) -> None:
        """Refuse a table of this shape if it cannot be fitted, before any work is done."""

    def check_panel(self, panel: Panel) -> None:
        """The same, once the values are known."""
        self.check(panel.names, len(panel.values))

    def led_by(self, population: str) -> Self:
        """Told which population is the largest."""
        return self

    def for_cohorts(self) -> Self | None:
        """What these imply for cohort effects, if they have a say."""
        return None

    @abstractmethod
    def fit(self, panel: Panel) -> FittedDynamics: ...


def require_years(
    years: int, needed: int, subject: str, remedy: str = "", pointer: str = "/dynamics"
) -> None:
    if years < needed:
        raise InvalidInputError(
            f"{subject} needs at least {needed} years, and there are {years}. "
            f"Use more years{remedy}.",
            pointer,
        )
