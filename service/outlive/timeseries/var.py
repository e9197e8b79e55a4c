"""A vector autoregression in levels."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from outlive.arrays import Floats
from outlive.records import Note
from outlive.timeseries.base import FittedDynamics
from outlive.timeseries.johansen import MOST_SERIES, Deterministic, Johansen
from outlive.timeseries.joint import JointDynamics
from outlive.timeseries.levels import Levels, LevelsFit, by_lag, constant_and_trend
from outlive.timeseries.panel import Panel
from outlive.timeseries.regression import Regression, lagged, time_powers
from outlive.timeseries.reports import Choice, LagSelection, VarReport

_POWERS = {"none": 0, "constant": 1, "trend": 2}
_WITH_UNIT_ROOTS: dict[str, Deterministic] = {
    "none": "none",
    "constant": "constant",
    "trend": "restricted_trend",
}


class Var(JointDynamics):
    """A vector autoregression in levels, by least squares."""

    type: Literal["var"] = "var"
    deterministic: Literal["trend", "constant", "none"] = "trend"
    """`trend` includes a constant."""

    def check(self, names: Sequence[str], years: int) -> None:
        self.require_room(len(names), years, _POWERS[self.deterministic])

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check_panel(panel)
        choice, selection = self.choose_lags(panel.values, _POWERS[self.deterministic])
        fit, retreat = self._stable_fit(panel, int(choice.chosen), selection)
        levels, regression = fit.estimate, fit.regression

        report = VarReport(
            **fit.report_fields(panel, _POWERS[self.deterministic], self.residual_lags),
            equations=levels.equations(panel.names),
            formula="y(t) = constant + trend t + sum coefficients[i] y(t-i) + e(t)",
            deterministic=self.deterministic,
            covariance=regression.covariance,
            lag_selection=selection,
            choices=[choice, *retreat],
        )
        warnings = levels.warnings() + report.diagnostics.warnings(self.significance)
        if self.deterministic != "trend":
            detail = (
                "A VAR in levels with no trend term either levels off or explodes, so it seldom "
                "carries a steady trend forward. Set deterministic to 'trend'."
            )
            warnings.append(Note(code="no_drift", detail=detail))
        system, draw = levels.system(panel, regression.covariance), partial(fit.draw, panel)
        return FittedDynamics(system, draw, fit.refit, regression.residuals, report, warnings)

    def _stable_fit(
        self, panel: Panel, lags: int, selection: LagSelection | None
    ) -> tuple[LevelsFit, list[Choice]]:
        """The chosen model or, if it explodes and lags are automatic, the nearest stable one."""
        first = self._unrestricted(panel.values, lags)
        if selection is None or not first.estimate.explosive:
            return first, []
        why = f"The first choice is explosive, with a root of {first.estimate.largest_root:.4f};"
        scores = selection.criteria["log_fpe" if self.criterion == "fpe" else self.criterion]
        for order in np.argsort(scores) + 1:
            if not (fit := self._unrestricted(panel.values, order)).estimate.explosive:
                reason = f"{why} this is the best order that is not."
                return fit, [Choice(subject="stability", chosen=f"{order} lag(s)", reason=reason)]
        size = len(panel.names)
        for order in range(lags, 0, -1):
            johansen = Johansen.fit(panel.values, order, _WITH_UNIT_ROOTS[self.deterministic])
            tested = (
                johansen.tests().corrected_rank(self.significance) if size <= MOST_SERIES else 0
            )
            for rank in range(min(tested, size - 1), -1, -1):
                if not (fit := johansen.at_rank(rank)).estimate.explosive:
                    chosen = f"{order} lag(s), with {size - rank} root(s) held at 1"
                    reason = f"{why} so is every other order. Johansen's tests set the unit roots."
                    return fit, [Choice(subject="stability", chosen=chosen, reason=reason)]
        raise AssertionError("a random walk, the last resort, is never explosive")

    def _unrestricted(self, values: Floats, lags: int) -> LevelsFit:
        powers = _POWERS[self.deterministic]

        def levels(coefficients: Floats) -> Levels:
            fixed, moving = np.split(coefficients, [powers], axis=-2)
            return Levels(by_lag(moving), *constant_and_trend(fixed))

        fixed, moving = time_powers(len(values), powers, lags), lagged(values, lags, lags)
        regression = Regression.fit(values[lags:], fixed, moving)
        return LevelsFit(regression, levels, partial(self._unrestricted, lags=lags))
