"""A vector error-correction model."""

from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from outlive.errors import InvalidInputError
from outlive.records import Note
from outlive.timeseries.base import Dynamics, FittedDynamics
from outlive.timeseries.johansen import MOST_SERIES, POWERS, Deterministic, Johansen
from outlive.timeseries.lags import LagOptions
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import Choice, RankTests, VecmReport


class Vecm(Dynamics, LagOptions):
    """A vector error-correction model, by Johansen's maximum likelihood."""

    type: Literal["vecm"] = "vecm"
    rank: Literal["auto"] | Annotated[int, Field(ge=0)] = "auto"
    """The number of long-run relations, or `auto` for the corrected trace test."""
    deterministic: Deterministic = "constant"
    """A restricted term enters only the long-run relations. Each trend comes with a constant."""
    significance: float = Field(0.05, gt=0, le=0.5)
    """The level at which an automatic rank is tested."""

    def check(self, series: int, years: int) -> None:
        if series == 1:
            raise InvalidInputError(
                "A VECM ties two or more series together, and this forecast has one. Use "
                "random_walk or arima dynamics, or add a population such as the other sex.",
                "/dynamics/type",
            )
        if series > MOST_SERIES:
            raise InvalidInputError(
                f"A VECM takes at most {MOST_SERIES} series, and this forecast has {series}. "
                "Use fewer populations, or random_walk or arima dynamics.",
                "/dynamics/type",
            )
        if self.rank != "auto" and self.rank > series:
            raise InvalidInputError(
                f"{series} series cannot have rank {self.rank}. Use 0 to {series}, or 'auto'.",
                "/dynamics/rank",
            )
        self.require_room(series, years, POWERS[self.deterministic][0])

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check(len(panel.names), len(panel.values))
        panel.require_distinct()
        lag_choice, selection = self.choose_lags(panel.values, POWERS[self.deterministic][0])
        johansen, rank, choices = self._stable_fit(panel, int(lag_choice.chosen))
        fit = johansen.at_rank(rank)
        levels, regression = fit.estimate, fit.regression
        alpha, beta, gamma = johansen.normalised(rank)
        report = VecmReport(
            **levels.report_fields(panel),
            formula=(
                "dy(t) = alpha beta' (y(t-1), restricted term) + sum gamma[i] dy(t-i) + "
                "unrestricted terms + e(t), where a restricted term is 1 or t - 1; in levels, "
                "y(t) = constant + trend t + sum coefficients[i] y(t-i) + e(t)"
            ),
            deterministic=self.deterministic,
            rank=rank,
            alpha=alpha,
            beta=beta,
            gamma=gamma,
            covariance=regression.ml_covariance,
            log_likelihood=regression.log_likelihood,
            lag_selection=selection,
            rank_tests=johansen.tests(),
            choices=[lag_choice, *choices],
        )
        warnings = levels.warnings() + self._trend_warnings(rank == len(panel.names))
        system = levels.system(panel, regression.ml_covariance)
        # beta converges much faster than the rest, so parameter draws hold it at its estimate.
        return FittedDynamics(system, partial(fit.draw, panel), report, warnings)

    def _stable_fit(self, panel: Panel, best_lags: int) -> tuple[Johansen, int, list[Choice]]:
        """The chosen model or, if it explodes, the nearest that automatic settings allow."""
        tried = []
        for lags in range(best_lags, 0, -1) if self.lags == "auto" else [best_lags]:
            johansen = Johansen.fit(panel.values, lags, self.deterministic)
            best_rank, reason = self._choose_rank(johansen.tests())
            choice = Choice(subject="rank", chosen=str(best_rank), reason=reason)
            ranks = range(best_rank, -1, -1) if self.rank == "auto" else [best_rank]
            tried += [(johansen, rank, choice) for rank in ranks]
        stable = (each for each in tried if not each[0].at_rank(each[1]).estimate.explosive)
        found, choice = next(stable, tried[0]), tried[0][2]
        johansen, rank, _ = found
        if found is tried[0]:
            return johansen, rank, [choice]
        retreat = Choice(
            subject="stability",
            chosen=f"rank {rank} with {johansen.lags} lag(s)",
            reason="The first choice is explosive; this is the nearest smaller one that is not.",
        )
        return johansen, rank, [choice, retreat]

    def _choose_rank(self, tests: RankTests) -> tuple[int, str]:
        if self.rank != "auto":
            return self.rank, "It was given."
        test_name = f"the corrected trace test at {self.significance * 100:g}%"
        rank = tests.rank(self.significance)
        if rank == len(tests.trace):
            return rank, f"Every lower rank is rejected by {test_name}."
        found = f"(p = {tests.trace[rank].corrected_p_value:.3f})"
        return rank, f"It is the lowest rank not rejected by {test_name} {found}."

    def _trend_warnings(self, full_rank: bool) -> list[Note]:
        powers, free = POWERS[self.deterministic]
        if free == 0:
            detail = (
                f"With deterministic '{self.deterministic}' the series have no drift, so the "
                "forecast tends to level off. Use 'constant' to carry the trend forward."
            )
            return [Note(code="no_drift", detail=detail)]
        if full_rank and powers == 1:
            detail = (
                "At full rank the series are stationary, so the forecast levels off. If they have "
                "a trend, give a lower rank or use deterministic 'restricted_trend'."
            )
            return [Note(code="no_drift", detail=detail)]
        if free == 2 and not full_rank:
            detail = (
                "An unrestricted trend makes the forecast quadratic in time, which is seldom "
                "credible far out. Use 'constant' or 'restricted_trend' for a linear one."
            )
            return [Note(code="quadratic_trend", detail=detail)]
        return []
