"""A random walk with drift."""

from dataclasses import replace
from typing import Literal

import numpy as np

from outlive.timeseries.base import Dynamics, FittedDynamics, require_years
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import SeparateReport, SeriesEquation
from outlive.timeseries.system import System, square_root


class RandomWalk(Dynamics):
    """Each series moves by its mean yearly change plus a shock. Shocks are correlated."""

    type: Literal["random_walk"] = "random_walk"

    def check(self, series: int, years: int) -> None:
        require_years(years, 5, "A random walk")

    def fit(self, panel: Panel) -> FittedDynamics:
        years, size = panel.values.shape
        self.check(size, years)
        changes = np.diff(panel.values, axis=0)
        drift = changes.mean(axis=0)
        covariance = np.atleast_2d(np.cov(changes, rowvar=False))
        drift_covariance = covariance / len(changes)
        system = System(
            ar=np.ones((1, size, 1)),
            ma=np.zeros((0, size, 1)),
            constant=drift,
            slope=np.zeros(size),
            covariance=covariance,
            last_values=panel.values[-1:],
            last_shocks=np.zeros((0, size)),
        )

        def draw(count: int, rng: np.random.Generator) -> System:
            errors = rng.standard_normal((count, size)) @ square_root(drift_covariance)
            return replace(system, constant=drift + errors)

        equations = {
            name: SeriesEquation(
                order=(0, 1, 0),
                drift=drift[i],
                drift_standard_error=np.sqrt(drift_covariance[i, i]),
                ar=[],
                ma=[],
                variance=covariance[i, i],
            )
            for i, name in enumerate(panel.names)
        }
        report = SeparateReport(
            type=self.type,
            names=panel.names,
            years=panel.years,
            formula="y(t) = y(t-1) + drift + e(t)",
            covariance=covariance,
            series=equations,
        )
        return FittedDynamics(system, draw, report, drift_variance=np.diag(drift_covariance))
