"""How many factors drive the series (Njenga and Sherris 2009)."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import mode
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Floats
from outlive.forecasting.analyses.base import Analysis, Findings, Subject, require_several
from outlive.forecasting.factors import Progress
from outlive.forecasting.window import Plan
from outlive.records import Record
from outlive.timeseries.base import require_years
from outlive.timeseries.reports import Matrix


class Components(Record):
    names: list[str]
    years: tuple[int, int]
    standard_deviations: list[float]
    shares: list[float]
    cumulative_shares: list[float]
    needed: int
    """How many components explain `share` of the variance."""
    loadings: Matrix
    """[component][series], for those needed. Each is signed so that it sums to 0 or more."""
    scores: Matrix
    """[component][year]."""


class ComponentFindings(Findings):
    type: Literal["principal_components"] = "principal_components"
    levels: Components
    period_differences: Components
    """Of y(x,t) - y(x,t-1)."""
    cohort_differences: Components | None
    """Of y(x,t) - y(x-n,t-n), where n is the commonest step between ages. Null with no ages."""


class ComponentAnalysis(Analysis):
    """Principal components of levels and differences, by default of the log rate at each age."""

    type: Literal["principal_components"]
    share: float = Field(0.95, gt=0, le=1)
    """The share of the variance to explain."""
    standardise: bool = True
    """Whether to decompose the correlations, not the covariances."""

    on_rates: ClassVar[bool] = True

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        require_several(names, "Finding principal components")
        require_years(years, 5, "Finding principal components", pointer="/years")

    def examine(self, subject: Subject, progress: Progress) -> ComponentFindings:
        panel = subject.panel
        last = panel.years[1]
        return ComponentFindings(
            names=panel.names,
            years=panel.years,
            levels=self._decompose(panel.names, panel.values, last),
            period_differences=self._decompose(panel.names, np.diff(panel.values, axis=0), last),
            cohort_differences=self._by_cohort(subject),
        )

    def _by_cohort(self, subject: Subject) -> Components | None:
        panel = subject.panel
        columns = {
            (name, age): int(np.arange(len(panel.names))[rows][i])
            for name, rows in subject.factors.rows.items()
            if (ages := subject.factors.fits[name].factor_ages) is not None
            for i, age in enumerate(ages.tolist())
        }
        steps = [b - a for (p, a), (q, b) in pairwise(columns) if p == q]
        if not steps or (step := mode(steps)) > len(panel.values) - 4:
            return None
        pairs = [
            (i, columns[p, a - step]) for (p, a), i in columns.items() if (p, a - step) in columns
        ]
        older, younger = map(list, zip(*pairs, strict=True))
        changes = panel.values[step:, older] - panel.values[:-step, younger]
        return self._decompose([panel.names[i] for i in older], changes, panel.years[1])

    def _decompose(self, names: Sequence[str], values: Floats, last_year: int) -> Components:
        centred = values - values.mean(axis=0)
        if self.standardise:
            centred /= np.maximum(centred.std(axis=0, ddof=1), 1e-300)
        _, sizes, loadings = np.linalg.svd(centred, full_matrices=False)
        sizes = sizes[: len(values) - 1]  # centring uses up one dimension
        shares = sizes**2 / max(np.square(sizes).sum(), 1e-300)
        needed = min(int(np.searchsorted(np.cumsum(shares), self.share - 1e-12)) + 1, len(sizes))
        loadings = loadings[:needed] * np.where(loadings[:needed].sum(axis=1) < 0, -1, 1)[:, None]
        return Components(
            names=names,
            years=(last_year - len(values) + 1, last_year),
            standard_deviations=sizes / np.sqrt(len(values) - 1),
            shares=shares,
            cumulative_shares=np.cumsum(shares),
            needed=needed,
            loadings=loadings,
            scores=loadings @ centred.T,
        )
