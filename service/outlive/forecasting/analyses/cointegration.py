"""How many long-run relations tie the series together."""

from collections.abc import Sequence
from typing import Literal

from outlive.forecasting.analyses.base import Analysis, Findings, Subject, require_several
from outlive.forecasting.factors import Progress
from outlive.forecasting.window import Plan
from outlive.records import Note
from outlive.timeseries.diagnostics import Diagnostics
from outlive.timeseries.johansen import POWERS, Deterministic, Johansen, require_tabulated
from outlive.timeseries.joint import LagOptions
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import LagSelection, Matrix, RankTests
from outlive.timeseries.system import root_moduli


class CointegrationFindings(RankTests, Findings):
    type: Literal["cointegration"] = "cointegration"
    lags: int
    lag_selection: LagSelection | None
    rank: int
    """By the corrected trace test. The relations and diagnostics are those at this rank."""
    uncorrected_rank: int
    conclusion: str
    alpha: Matrix
    beta: Matrix
    relations: list[str]
    roots: list[float]
    """Moduli of the companion matrix's eigenvalues."""
    diagnostics: Diagnostics

    def warnings(self, significance: float) -> list[Note]:
        return self.diagnostics.warnings(significance)


class CointegrationAnalysis(Analysis, LagOptions):
    """Johansen's tests across populations or ages; by default on Lee-Carter's kt."""

    type: Literal["cointegration"]
    deterministic: Deterministic = "constant"

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        require_several(names, "Cointegration")
        require_tabulated(len(names), "/populations")
        self.require_room(len(names), years, POWERS[self.deterministic][0], "/years")

    def check_panel(self, panel: Panel) -> None:
        panel.require_distinct()

    def examine(self, subject: Subject, progress: Progress) -> CointegrationFindings:
        panel, powers = subject.panel, POWERS[self.deterministic][0]
        choice, selection = self.choose_lags(panel.values, powers)
        johansen = Johansen.fit(panel.values, int(choice.chosen), self.deterministic)
        tests = johansen.tests()
        rank, size = tests.corrected_rank(self.significance), len(panel.names)
        kept = (test.rank for test in tests.trace if test.p_value >= self.significance)
        alpha, beta, _ = johansen.normalised(rank)
        meaning = {
            0: "each series wanders by itself, and a VAR in differences suits them",
            size: "the series are stationary, and a VAR in levels suits them",
        }.get(rank, f"they share {size - rank} stochastic trend(s), and a VECM suits them")
        return CointegrationFindings(
            **vars(tests),
            names=panel.names,
            years=panel.years,
            lags=johansen.lags,
            lag_selection=selection,
            rank=rank,
            uncorrected_rank=next(kept, size),
            conclusion=f"At {self.significance * 100:g}% the rank is {rank} of {size}: {meaning}.",
            alpha=alpha,
            beta=beta,
            roots=root_moduli(johansen.at_rank(rank).estimate.ar),
            relations=johansen.written_out(rank, panel.names)[0],
            diagnostics=johansen.at_rank(rank).diagnostics(
                panel.values, powers, self.residual_lags
            ),
        )
