"""A random walk with drift."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from outlive.timeseries.base import Dynamics, FittedDynamics, require_years
from outlive.timeseries.diagnostics import ResidualLags, diagnose
from outlive.timeseries.equations import equation, symbol
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import SeparateReport, SeriesEquation
from outlive.timeseries.system import System, square_root


class RandomWalk(Dynamics):
    """Each series moves by its mean yearly change plus a shock. Shocks are correlated."""

    type: Literal["random_walk"] = "random_walk"

    def check(self, names: Sequence[str], years: int) -> None:
        require_years(years, 5, "A random walk")

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check_panel(panel)
        system = _system(panel)
        drift, covariance, size = system.constant, system.covariance, len(panel.names)
        residuals = np.diff(panel.values, axis=0) - drift
        drift_covariance = covariance / len(residuals)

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
            equations=[
                equation(symbol(name, 1), [(mean, "")])
                for name, mean in zip(panel.names, drift, strict=True)
            ],
            diagnostics=diagnose(residuals, 0, np.ones((len(residuals), 1)), ResidualLags()),
            covariance=covariance,
            series=equations,
        )
        return FittedDynamics(
            system, draw, _system, residuals, report, drift_variance=np.diag(drift_covariance)
        )


def _system(panel: Panel) -> System:
    changes, size = np.diff(panel.values, axis=0), len(panel.names)
    # Averaging over n years, and then interpolating, leaves (2 n^2 + 1) / (3 n^3) of the variance.
    restored = np.sqrt(3 * panel.spacing**3 / (2 * panel.spacing**2 + 1))
    drift = changes.mean(axis=0)
    shocks = (changes - drift) * restored
    return System(
        ar=np.ones((1, size, 1)),
        ma=np.zeros((0, size, 1)),
        constant=drift,
        slope=np.zeros(size),
        covariance=shocks.T @ shocks / (len(shocks) - 1),
        last_values=panel.values[-1:],
        last_shocks=np.zeros((0, size)),
    )
