"""Whether each series is stationary."""

from collections import Counter
from collections.abc import Sequence
from typing import ClassVar, Literal

from outlive.errors import about
from outlive.forecasting.analyses.base import Analysis, Findings, Subject
from outlive.forecasting.factors import Progress
from outlive.forecasting.window import Plan
from outlive.timeseries.base import require_years
from outlive.timeseries.unit_roots import UnitRootOptions, UnitRoots, Verdict


class UnitRootFindings(Findings):
    type: Literal["unit_roots"] = "unit_roots"
    verdicts: dict[Verdict, int]
    """How many series have each."""
    series: dict[str, UnitRoots]


class UnitRootAnalysis(Analysis, UnitRootOptions):
    """ADF, Phillips-Perron and KPSS for each series, by default the log rate at each age."""

    type: Literal["unit_roots"]
    on_rates: ClassVar[bool] = True

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        require_years(years, self.years_needed, "Testing for unit roots", pointer="/years")

    def examine(self, subject: Subject, progress: Progress) -> UnitRootFindings:
        panel, series = subject.panel, {}
        for done, (name, values) in enumerate(zip(panel.names, panel.values.T, strict=True)):
            if done % 20 == 0:
                progress(0.3 + 0.6 * done / len(panel.names), "testing")
            with about(name):
                series[name] = self.unit_roots(values, self.significance)
        verdicts = Counter(each.verdict for each in series.values())
        return UnitRootFindings(
            names=panel.names, years=panel.years, verdicts=verdicts, series=series
        )
