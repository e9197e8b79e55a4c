"""How a forecast's factors move: its trends, its spreads and its cohorts, each independently."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Series
from outlive.errors import about
from outlive.forecasting.factors import Factors, Part, Table
from outlive.models.base import Fit
from outlive.records import Note
from outlive.timeseries import AnyDynamics, RandomWalk
from outlive.timeseries.base import FittedDynamics
from outlive.timeseries.reports import DynamicsReport
from outlive.timeseries.simulation import Draws, Paths, central_path, simulate

_STREAMS: dict[Part, int] = {"trends": 0, "spreads": 3, "cohorts": 4}  # of random numbers
_ROUGH_STREAM = 5


class Future(NamedTuple):
    periods: Paths  # from the first forecast year
    cohorts: Paths | None  # [population, year of birth], from the oldest that was fitted


@dataclass(frozen=True)
class Motion:
    factors: Factors
    tables: dict[Part, Table]
    dynamics: dict[Part, FittedDynamics]

    @classmethod
    def fit(cls, factors: Factors, options: Mapping[Part, AnyDynamics]) -> "Motion":
        tables, dynamics = factors.parts, {}
        for part, table in tables.items():
            with about(None if part == "trends" else f"The {part}"):
                dynamics[part] = options[part].fit(table.panel)
        return cls(factors, tables, dynamics)

    def refit(self, factors: Factors) -> "Motion":
        """The same orders, lags and ranks, estimated on other factors."""
        tables = factors.parts
        dynamics = {
            part: replace(each, system=each.refit(tables[part].panel))
            for part, each in self.dynamics.items()
        }
        return Motion(factors, tables, dynamics)

    @property
    def report(self) -> DynamicsReport:
        reports = {part: each.report for part, each in self.dynamics.items()}
        return reports.pop("trends").model_copy(update={str(k): v for k, v in reports.items()})

    @property
    def warnings(self) -> list[Note]:
        """Only trends are meant to drift, and spreads are meant to be slow to close."""
        meant = {"spreads": ("no_drift", "near_unit_root"), "cohorts": ("no_drift",)}
        return [
            note if part == "trends" else note.about(f"The {part}")
            for part, each in self.dynamics.items()
            for note in each.warnings
            if note.code not in meant.get(part, ())
        ]

    def completed(self) -> dict[str, Fit]:
        """The fits with no gaps: the dynamics supply the last years and the youngest cohorts."""
        factors = self.factors
        if factors.span.stop == len(factors.years) and "cohorts" not in self.tables:
            own = {name: factors.history[rows] for name, rows in factors.rows.items()}
            return {name: replace(fit, factors=own[name]) for name, fit in factors.fits.items()}
        whole = self.future(int(factors.years[0]), len(factors.years))
        fits = {}
        for position, (name, fit) in enumerate(factors.fits.items()):
            fits[name] = replace(fit, factors=whole.periods.central[factors.rows[name]])
            if whole.cohorts:
                cohorts = Series(self.tables["cohorts"].years, whole.cohorts.central[position])
                fits[name] = replace(fits[name], cohorts=cohorts)
        return fits

    def future(self, first_year: int, years: int, draws: Draws | None = None) -> Future:
        """With no draws, there are only the central paths."""
        paths, stop = {}, first_year + years
        for part, table in self.tables.items():
            if part == "cohorts":  # up to the one that reaches the youngest age in the last year
                window = table.years[0], stop + table.years[-1] - self.factors.years[-1]
            else:
                window = first_year, stop
            paths[part] = self._paths(part, *window, draws)
        cohorts = paths.pop("cohorts", None)
        return Future(Paths.stacked(list(paths.values())), cohorts)

    def _paths(self, part: Part, first: int, stop: int, draws: Draws | None) -> Paths:
        table = self.tables[part]
        known: Floats = table.history[:, first - table.years[0] : table.span.stop]
        last_year = table.last_year
        steps = stop - last_year - 1
        dynamics = self.dynamics[part]
        if part == "cohorts":  # a small book has fewer than its country, which keeps its own
            dynamics = dynamics.knowing(table.history[:, table.span.stop :].T)
        skipped = max(first - last_year - 1, 0)
        if not draws:  # as for each of thousands of refits
            central = np.hstack([known, central_path(dynamics.system, steps).T[:, skipped:]])
            return Paths(central, np.zeros((*central.shape, 0), np.float32))
        ahead = simulate(dynamics, steps, draws, _STREAMS[part])
        if part == "trends" and (rough := self.factors.roughness):
            # Smooth factors hide their shocks, and with them how unsure their trend is.
            ahead = ahead.widened(simulate(RandomWalk().fit(rough), steps, draws, _ROUGH_STREAM))
        return ahead.part(slice(None), slice(skipped, None)).after(known)
