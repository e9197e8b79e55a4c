"""A vector error-correction model."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from outlive.errors import InvalidInputError
from outlive.records import Note, listing
from outlive.timeseries.base import FittedDynamics
from outlive.timeseries.johansen import (
    MOST_SERIES,
    POWERS,
    Deterministic,
    Johansen,
    require_tabulated,
)
from outlive.timeseries.joint import JointDynamics
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import Choice, RankTests, VecmReport


class Vecm(JointDynamics):
    """A vector error-correction model, by Johansen's maximum likelihood."""

    type: Literal["vecm"] = "vecm"
    rank: Literal["auto"] | Annotated[int, Field(ge=0)] = "auto"
    """The number of long-run relations, or `auto` for the corrected trace test."""
    deterministic: Deterministic = "constant"
    """A restricted term enters only the long-run relations. Each trend comes with a constant."""
    stationary: tuple[str, ...] = Field((), max_length=MOST_SERIES)
    """Series, named as in `/dynamics`, that keep their equation but enter no relation."""

    def check(self, names: Sequence[str], years: int) -> None:
        if unknown := set(self.stationary) - set(names):
            raise InvalidInputError(
                f"There is no series {min(unknown)[:300]!r}. Choose among: {listing(names, 40)}.",
                "/dynamics/stationary",
            )
        related = len(set(names) - set(self.stationary))
        if related < 2:
            raise InvalidInputError(
                f"A VECM ties two or more series together, and this forecast has {related}. Use "
                "random_walk or arima dynamics; or add a population such as the other sex, with a "
                "model that gives each its own trend, such as common_age_effect.",
                "/dynamics/type",
            )
        require_tabulated(len(names), "/dynamics/type")
        if self.rank != "auto" and self.rank > related:
            raise InvalidInputError(
                f"{related} series cannot have rank {self.rank}. Use 0 to {related}, or 'auto'.",
                "/dynamics/rank",
            )
        self.require_room(len(names), years, POWERS[self.deterministic][0])

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check_panel(panel)
        return self.estimate(panel)

    def estimate(self, panel: Panel) -> FittedDynamics:
        """The fit without its checks. At rank 0 it suits a single series too."""
        powers = POWERS[self.deterministic][0]
        lag_choice, selection = self.choose_lags(panel.values, powers)
        johansen, rank, tests, choices = self._stable_fit(panel, int(lag_choice.chosen))
        fit = johansen.at_rank(rank)
        levels, regression = fit.estimate, fit.regression
        alpha, beta, gamma = johansen.normalised(rank)
        relations, equations = johansen.written_out(rank, panel.names)
        report = VecmReport(
            **fit.report_fields(panel, powers, self.residual_lags),
            formula=(
                "dy(t) = alpha beta' (y(t-1), restricted term) + sum gamma[i] dy(t-i) + "
                "unrestricted terms + e(t), where a restricted term is 1 or t - 1; in levels, "
                "y(t) = constant + trend t + sum coefficients[i] y(t-i) + e(t)"
            ),
            equations=equations,
            relations=relations,
            deterministic=self.deterministic,
            stationary=self.stationary,
            rank=rank,
            alpha=alpha,
            beta=beta,
            gamma=gamma,
            covariance=regression.ml_covariance,
            lag_selection=selection,
            rank_tests=tests,
            choices=[lag_choice, *choices],
        )
        warnings = [
            *levels.warnings(),
            *self._trend_warnings(rank == johansen.related.sum()),
            *report.diagnostics.warnings(self.significance),
        ]
        # beta converges much faster than the rest, so parameter draws hold it at its estimate.
        system, draw = levels.system(panel, regression.ml_covariance), partial(fit.draw, panel)
        return FittedDynamics(system, draw, fit.refit, regression.residuals, report, warnings)

    def _stable_fit(
        self, panel: Panel, best_lags: int
    ) -> tuple[Johansen, int, RankTests, list[Choice]]:
        """The chosen model or, if it explodes, the nearest that automatic settings allow."""
        related = ~np.isin(panel.names, self.stationary)
        tried, rank_choices = [], []
        for lags in range(best_lags, 0, -1) if self.lags == "auto" else [best_lags]:
            johansen = Johansen.fit(panel.values, lags, self.deterministic, related)
            tests = Johansen.fit(panel.values[:, related], lags, self.deterministic).tests()
            best_rank, reason = self._choose_rank(tests)
            rank_choices.append(Choice(subject="rank", chosen=str(best_rank), reason=reason))
            ranks = range(best_rank, -1, -1) if self.rank == "auto" else [best_rank]
            tried += [(johansen, rank, tests) for rank in ranks]
        stable = (each for each in tried if not each[0].at_rank(each[1]).estimate.explosive)
        found = next(stable, tried[0])
        if found is tried[0]:
            return *found, rank_choices[:1]
        retreat = Choice(
            subject="stability",
            chosen=f"rank {found[1]} with {found[0].lags} lag(s)",
            reason="The first choice is explosive; this is the nearest smaller one that is not.",
        )
        return *found, [rank_choices[0], retreat]

    def _choose_rank(self, tests: RankTests) -> tuple[int, str]:
        if len(tests.trace) == 1:
            return 0, "One integrated series has nothing to be cointegrated with."
        if self.rank != "auto":
            return self.rank, "It was given."
        test_name = f"the corrected trace test at {self.significance * 100:g}%"
        rank = tests.corrected_rank(self.significance)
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
