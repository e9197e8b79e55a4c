"""Dynamics chosen by the five steps of Gaille and Sherris (2011)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from outlive.errors import about
from outlive.records import Note, listing
from outlive.timeseries.base import FittedDynamics, require_years
from outlive.timeseries.johansen import Deterministic, require_tabulated
from outlive.timeseries.joint import JointDynamics
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import Choice, VecmReport
from outlive.timeseries.unit_roots import UnitRootOptions, UnitRoots
from outlive.timeseries.var import Var
from outlive.timeseries.vecm import Vecm

_FIXED_TREND = Note(
    code="fixed_trend",
    detail="The tests take the trend as a fixed line, so the intervals hardly widen with time. A "
    "random walk often passes for that on a short record. Set allow_trend to false for wider ones.",
)


class Automatic(JointDynamics, UnitRootOptions):
    """Choose the lag; test for unit roots and cointegration; fit a VAR in levels, a VAR in
    differences or a VECM; and test its residuals."""

    type: Literal["auto"] = "auto"
    deterministic: Deterministic = "constant"
    """The case of Johansen's tests, and of the model if series are integrated."""

    def check(self, names: Sequence[str], years: int) -> None:
        require_tabulated(len(names), "/dynamics/type")
        require_years(
            years, self.years_needed, "Testing for unit roots", ", or random_walk dynamics"
        )
        self.require_room(len(names), years, 2)

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check_panel(panel)
        roots = {}
        for name, series in zip(panel.names, panel.values.T, strict=True):
            with about(name):
                roots[name] = self.unit_roots(series, self.significance)
        fitted, form = self._fit_form(panel, roots)

        lag_choice, *later = fitted.report.choices
        verdicts = [
            Choice(subject=f"{name} unit roots", chosen=found.verdict, reason=found.reason)
            for name, found in roots.items()
        ]
        failures = fitted.report.diagnostics.warnings(self.significance)
        validation = Choice(
            subject="validation",
            chosen="doubtful" if failures else "passed",
            reason=" ".join(note.detail for note in failures)
            or f"No residual test that could be run rejects at {self.significance * 100:g}%.",
        )
        choices = [lag_choice, *verdicts, *later, form, validation]
        report = fitted.report.model_copy(update={"choices": choices, "unit_roots": roots})
        return replace(fitted, report=report, warnings=fitted.warnings + _doubts(roots))

    def _fit_form(self, panel: Panel, roots: dict[str, UnitRoots]) -> tuple[FittedDynamics, Choice]:
        shared = self.model_dump(include=set(JointDynamics.model_fields))
        stationary = [name for name, found in roots.items() if found.verdict.endswith("stationary")]
        integrated = [name for name in panel.names if name not in stationary]

        def in_levels(trend: bool, reason: str) -> tuple[FittedDynamics, Choice]:
            fitted = Var(**shared, deterministic="trend" if trend else "constant").fit(panel)
            warnings = [note for note in fitted.warnings if note.code != "no_drift"]
            warnings += [_FIXED_TREND] * trend
            chosen = Choice(subject="form", chosen="VAR in levels", reason=reason)
            return replace(fitted, warnings=warnings), chosen

        if not integrated:
            trend = any(found.verdict == "trend_stationary" for found in roots.values())
            return in_levels(trend, f"Every series is stationary{', some about a trend' * trend}.")
        vecm = Vecm(**shared, deterministic=self.deterministic, stationary=stationary)
        fitted = vecm.estimate(panel)
        assert isinstance(fitted.report, VecmReport)
        found = fitted.report.rank
        if found == len(integrated):
            return in_levels(True, "Johansen's test finds full rank, so the series are stationary.")
        reason = f"Of the series, {len(integrated)} of {len(panel.names)} are taken as integrated"
        reason += f", with {found or 'no'} long-run relation(s) among them."
        if stationary:
            reason += (
                f" The rest keep their equations but enter no relation: {listing(stationary)}."
            )
        form = "VECM" if found else "VAR in differences"
        return fitted, Choice(subject="form", chosen=form, reason=reason)


def _doubts(roots: dict[str, UnitRoots]) -> list[Note]:
    doubtful = [
        f"{name} ({found.verdict})"
        for name, found in roots.items()
        if found.verdict in ("I(2)", "inconclusive")
    ]
    if not doubtful:
        return []
    detail = (
        f"These series are treated as I(1), though their tests say otherwise: {listing(doubtful)}. "
        "Their trends may be changing, which the intervals do not allow for; try recent years only."
    )
    return [Note(code="integration_unclear", detail=detail)]
