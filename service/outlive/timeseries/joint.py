"""What dynamics share in which every series enters every equation: above all, a lag order."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Floats
from outlive.records import Options
from outlive.timeseries.base import Dynamics, require_years
from outlive.timeseries.diagnostics import ResidualLags
from outlive.timeseries.panel import Panel
from outlive.timeseries.regression import Regression, lagged, time_powers
from outlive.timeseries.reports import Choice, LagSelection
from outlive.timeseries.unit_roots import Significance

Lags = Annotated[int, Field(ge=1, le=10)]


class LagOptions(Options):
    lags: Literal["auto"] | Lags = "auto"
    """The order of the VAR in levels: 1 means no lagged differences."""
    max_lags: Lags = 4
    """The highest order that `auto` tries, if there are years enough."""
    criterion: Literal["sc", "hq", "aic", "fpe"] = "sc"
    """The information criterion that decides when they disagree."""
    residual_lags: ResidualLags = ResidualLags()

    def require_room(
        self, series: int, years: int, powers: int, pointer: str = "/dynamics"
    ) -> None:
        """Each equation needs a spare year per series, or the shocks' covariance is singular."""
        lags = 1 if self.lags == "auto" else self.lags
        require_years(
            years,
            _years_used(series, lags, powers) + max(series, 3),
            f"A system of {series} series with {lags} lag(s) and {powers} deterministic term(s)",
            ", or fewer series or lags; or, in a forecast, random_walk or arima dynamics",
            pointer,
        )

    def choose_lags(self, values: Floats, powers: int) -> tuple[Choice, LagSelection | None]:
        """The order for series [year, series] with so many deterministic terms."""
        if self.lags != "auto":
            return Choice(subject="lags", chosen=str(self.lags), reason="It was given."), None
        years, series = values.shape
        # As the covariance nears singularity every criterion favours the longest lag.
        room = [
            lags
            for lags in range(1, self.max_lags + 1)
            if _years_used(series, lags, powers) + 2 * series + 3 <= years
        ]
        selection = select_lags(values, max(room, default=1), powers)
        votes = ", ".join(f"{name.upper()} {lags}" for name, lags in selection.best.items())
        reason = (
            f"{self.criterion.upper()} decides among orders 1 to {room[-1]} ({votes})."
            if room[1:]
            else f"{years} years of {series} series and max_lags {self.max_lags} allow no other."
        )
        chosen = str(selection.best[self.criterion])
        return Choice(subject="lags", chosen=chosen, reason=reason), selection


class JointDynamics(Dynamics, LagOptions):
    significance: Significance = 0.05
    """The level of every test."""

    def check_panel(self, panel: Panel) -> None:
        super().check_panel(panel)
        panel.require_distinct()


def _years_used(series: int, lags: int, powers: int) -> int:
    return lags + series * lags + powers


def select_lags(values: Floats, most: int, powers: int) -> LagSelection:
    """AIC, HQ, SC and FPE (Lütkepohl 2005, 4.3) for orders 1 to `most`, on one sample."""
    series, sample = values.shape[1], len(values) - most
    fixed = time_powers(len(values), powers, most)
    orders = np.arange(1, most + 1)
    misfit = np.array(
        [
            Regression.fit(values[most:], fixed, lagged(values, lags, most)).log_determinant
            for lags in orders.tolist()
        ]
    )
    share = (series * orders + powers) / sample
    criteria = {
        "aic": misfit + 2 * series * share,
        "hq": misfit + 2 * np.log(np.log(sample)) * series * share,
        "sc": misfit + np.log(sample) * series * share,
        "log_fpe": misfit + series * np.log((1 + share) / (1 - share)),  # FPE itself underflows
    }
    best = {name.removeprefix("log_"): orders[row.argmin()] for name, row in criteria.items()}
    return LagSelection(criteria=criteria, best=best)
