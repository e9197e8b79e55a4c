"""Darkiewicz and Hoedemakers's (2004) check of Lee-Carter.

If one index drives every age, then the log rates at any two ages are cointegrated.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import Literal

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError, about
from outlive.forecasting.analyses.base import Analysis, Findings, Subject
from outlive.forecasting.factors import Progress
from outlive.forecasting.window import Plan
from outlive.models import AnyModel
from outlive.models.automatic import AutoModel
from outlive.models.series import SeriesModel
from outlive.records import Record
from outlive.timeseries.base import require_years
from outlive.timeseries.engle_granger import EngleGranger, engle_granger
from outlive.timeseries.unit_roots import UnitRootOptions, UnitRoots

_PAPERS_AGES = (5, 25, 40, 60, 75)
_MOST_AGES = 25
_FEWEST_YEARS = 20
_FEWEST_DEATHS = 100  # in a typical cell

_REMEDIES = [
    "Fit a shorter, more recent period (`years`), since the age pattern of improvement changes.",
    "Let b(x) change at a break (`break_year`), which gives more weight to recent trends.",
    "Disaggregate: by sex or region, or fit only the ages that matter to you (`ages`).",
    "Forecast causes of death apart, and add their rates.",
]


class AgePair(Record):
    ages: tuple[int, int]
    older_on_younger: EngleGranger
    younger_on_older: EngleGranger
    cointegrated: bool
    """Whether either regression rejects a unit root in its residuals."""


class Adequacy(Record):
    verdict: Literal["adequate", "doubtful", "inadequate", "not_applicable"]
    reason: str
    remedies: list[str]
    pairs: list[AgePair]
    unit_roots: dict[str, UnitRoots]
    """By age."""


class AdequacyFindings(Findings):
    type: Literal["lee_carter_adequacy"] = "lee_carter_adequacy"
    populations: dict[str, Adequacy]


class AdequacyAnalysis(Analysis, UnitRootOptions):
    """Engle-Granger tests between the log rates at each pair of ages, both ways. By default the
    ages are 5, 25, 40, 60 and 75, or five spread over `ages`."""

    type: Literal["lee_carter_adequacy"]
    allow_trend: bool = False
    """Whether unit-root verdicts heed the tests with a trend. The paper's do not."""

    def choose_model(self, populations: list[Population]) -> AnyModel:
        surfaces = [each for each in populations if isinstance(each, Surface)]
        if not (isinstance(self.model, AutoModel) and surfaces):
            return super().choose_model(populations)
        low, high = self.ages or (0, 90)
        shared = reduce(np.intersect1d, [each.ages[np.isfinite(each.widths)] for each in surfaces])
        ages = shared[(shared >= low) & (shared <= high)]
        if set(_PAPERS_AGES) <= set(ages) or not len(ages):
            return SeriesModel(of="rates", at=_PAPERS_AGES)
        spread = np.unique(np.quantile(ages, np.linspace(0, 1, 5), method="nearest"))
        return SeriesModel(of="rates", at=tuple(spread.tolist()))

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        for name, population in plan.fitted.items():
            is_rates = isinstance(plan.model, SeriesModel) and plan.model.of == "rates"
            if not (is_rates and 2 <= len(plan.model.factor_names(population)) <= _MOST_AGES):
                raise InvalidInputError(
                    f"{name}: this check compares the rates at 2 to {_MOST_AGES} ages. Choose them "
                    'as in "model": {"type": "series", "of": "rates", "at": [5, 25, 40, 60, 75]}.',
                    "/model",
                )
        needed = max(self.years_needed, _FEWEST_YEARS)
        require_years(years, needed, "The Engle-Granger test", pointer="/years")

    def examine(self, subject: Subject, progress: Progress) -> AdequacyFindings:
        panel, found = subject.panel, {}
        for done, (name, rows) in enumerate(subject.factors.rows.items()):
            progress(0.3 + 0.6 * done / len(subject.factors.fits), f"testing {name}")
            ages = subject.factors.fits[name].factor_ages
            assert ages is not None
            surface = subject.plan.surfaces[name]
            deaths = surface.counts()[0][np.isin(surface.ages, ages)][:, surface.informative_years]
            by_age = dict(zip(ages.tolist(), panel.values.T[rows], strict=True))
            with about(name):
                found[name] = self._judge(by_age, noisy=bool(np.median(deaths) < _FEWEST_DEATHS))
        return AdequacyFindings(names=panel.names, years=panel.years, populations=found)

    def _judge(self, by_age: dict[int, Floats], noisy: bool) -> Adequacy:
        roots = {str(age): self.unit_roots(each, self.significance) for age, each in by_age.items()}
        lags, pairs = None if self.adf_lags == "auto" else self.adf_lags, []
        for young, old in combinations(by_age, 2):
            up = engle_granger(by_age[old], by_age[young], lags)
            down = engle_granger(by_age[young], by_age[old], lags)
            tied = min(up.p_value, down.p_value) < self.significance
            pairs.append(
                AgePair(
                    ages=(young, old), older_on_younger=up, younger_on_older=down, cointegrated=tied
                )
            )
        count = sum(pair.cointegrated for pair in pairs)
        reason = (
            f"At {self.significance * 100:g}%, {count} of {len(pairs)} pairs of ages are "
            "cointegrated, and Lee-Carter implies that all are."
        )
        share = count / len(pairs)
        verdict = "adequate" if share >= 0.8 else "doubtful" if share >= 0.5 else "inadequate"
        if all(each.verdict == "stationary" for each in roots.values()):
            verdict, reason = "not_applicable", "No age has a trend, so there is none to share."
        elif noisy and verdict == "adequate":
            verdict = "doubtful"
            reason += " But with so few deaths, sampling noise makes most pairs look cointegrated."
        elif share < 0.8 and (years := len(by_age[young])) < 50:
            reason += f" But with only {years} years the test misses many true relations."
        remedies = _REMEDIES if verdict in ("doubtful", "inadequate") else []
        return Adequacy(
            verdict=verdict, reason=reason, remedies=remedies, pairs=pairs, unit_roots=roots
        )
