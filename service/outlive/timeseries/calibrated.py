"""Departures from a trend that is forecast elsewhere, as large as past errors have been."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from outlive.arrays import Bools, Floats
from outlive.timeseries.base import Dynamics, FittedDynamics, require_years
from outlive.timeseries.diagnostics import ResidualLags, diagnose
from outlive.timeseries.equations import equation, symbol
from outlive.timeseries.panel import Panel, owner_and_factor
from outlive.timeseries.reports import CalibratedReport, Calibration, Choice
from outlive.timeseries.system import System, cosines, square_root

# The usual process, in log rates at age 70, matched to the errors of forecasts in rich countries:
_SHOCK = 0.008
_GAIN = 0.21  # the share of a shock that stays in the drift
_PERSISTENCE = 0.97  # of the drift
_PASSING = 0.008  # what one year has that the next has not, as from influenza
_LONG_RUN_ERROR = 0.007  # in the drift that is left when the rest has faded
# The share of a series' gap from its population's mean that closes in a year. With none, rates a
# century out would fall with age on many paths.
_CLOSING = 0.02

_RECORD = 45  # the years that count, at most
_LAG = 6  # years, over which a series' own past errors are taken
_USUAL_ERROR = 0.062  # over so many
_UNKNOWN = 1.2  # times the usual, for a record too short to have errors of its own
_WIDEST = 3  # times the usual
_USUAL_CORRELATION, _USUAL_YEARS = 0.6, 10  # between populations, and the years that it counts for


class Calibrated(Dynamics):
    """For the model `auto`. Each series starts from 0, and has shocks that move its drift too.
    They are of the usual size, or larger where the series' own past errors have been."""

    departures_only = True

    type: Literal["calibrated"] = "calibrated"

    def check(self, names: Sequence[str], years: int) -> None:
        require_years(years, 5, "A forecast", pointer="/years")

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check_panel(panel)
        noise, own = _noise(panel.values), _own_errors(panel.values)
        owners, factors = np.transpose(list(map(owner_and_factor, panel.names)))
        # One band's record is short evidence, so half of its scale comes from its population's.
        kin = owners[:, None] == owners
        scale = np.sqrt((own**2 + kin @ own**2 / kin.sum(axis=1)) / 2).clip(1, _WIDEST)
        correlation = _correlation(panel.values) * (factors[:, None] == factors)
        size = len(panel.names)
        system = _system(scale * _SHOCK, correlation, kin)
        # The errors of the starting level and drift, as [series, 2, 2] square roots.
        starts = np.array(
            [_start(*each, len(panel.values)) for each in zip(scale, noise, strict=True)]
        )
        # A lasting drift is shared by a population's series, or its age pattern would dissolve.
        oldest = size - 1 - kin[:, ::-1].argmax(axis=1)
        together = square_root(correlation)
        # Neighbouring bands' noise largely cancels, and so do the errors in their levels.
        of_noise = square_root(cosines(_errors(panel.values[-_RECORD:], 1)) * kin)

        def draw(count: int, rng: np.random.Generator) -> System:
            normals = (rng.standard_normal((count, 3, size)) @ together).transpose(0, 2, 1)
            normals[..., 0] = normals[..., 0] @ of_noise
            level, drift = (normals[:, :, None, :2] @ starts)[:, :, 0].transpose(2, 0, 1)
            return replace(
                system,
                constant=(1 - _PERSISTENCE) * _LONG_RUN_ERROR * normals[:, oldest, 2],
                last_values=np.stack([level, level - drift], axis=1),
            )

        changes = np.diff(panel.values, axis=0)
        residuals = changes - changes.mean(axis=0)
        errors = np.linalg.norm(starts, axis=1)
        report = CalibratedReport(
            names=panel.names,
            years=panel.years,
            formula=(
                f"y(t) = y(t-1) - {_CLOSING} (y(t-1) - its population's mean y(t-1)) + u(t), and "
                f"u(t) = {_PERSISTENCE} u(t-1) + e(t) - {_PERSISTENCE - _GAIN:.2f} e(t-1), from "
                "0. With parameter uncertainty, the starting level and drift are drawn, and so is "
                f"each population's lasting drift, with standard deviation {_LONG_RUN_ERROR}"
            ),
            equations=[_written_out(name) for name in panel.names],
            diagnostics=diagnose(residuals, 0, None, ResidualLags()),
            covariance=system.covariance,
            series={
                name: Calibration(
                    scale=scale[i],
                    past_errors=own[i],
                    noise=np.sqrt(noise[i]),
                    level_error=errors[i, 0],
                    drift_error=errors[i, 1],
                )
                for i, name in enumerate(panel.names)
            },
            choices=[
                Choice(
                    subject=f"{name} spread",
                    chosen=f"{scale[i]:.2f} times the usual",
                    reason=f"Beyond their noise, its errors over {_LAG} years count as "
                    f"{own[i]:.2f} times the usual, and its population's other ages count as much "
                    "again. A calm past has not meant a calm future, so none is narrowed.",
                )
                for i, name in enumerate(panel.names)
            ],
        )
        return FittedDynamics(system, draw, lambda _: system, residuals, report)


def _system(deviations: Floats, correlation: Floats, kin: Bools) -> System:
    size, own = len(deviations), np.eye(len(deviations))
    kept = own - _CLOSING * (own - kin / kin.sum(axis=1, keepdims=True))
    return System(
        ar=np.array([kept + _PERSISTENCE * own, -_PERSISTENCE * kept]),
        ma=np.full((1, size, 1), _GAIN - _PERSISTENCE),
        constant=np.zeros(size),
        slope=np.zeros(size),
        covariance=correlation * np.outer(deviations, deviations),
        last_values=np.zeros((2, size)),
        last_shocks=np.zeros((1, size)),
    )


def _written_out(name: str) -> str:
    move = f"u{symbol(name)}"
    return equation(move, [(_PERSISTENCE, f"{move}(t-1)"), (_GAIN - _PERSISTENCE, "e(t-1)")])


def _errors(values: Floats, lag: int) -> Floats:
    """Of forecasting each change over so many years by the one before."""
    return values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]


def _noise(values: Floats) -> Floats:
    """The variance of what does not last, sampling noise above all."""
    measured: Floats = np.mean(_errors(values[-_RECORD:], 1) ** 2, axis=0) / 6
    return np.maximum(measured, _PASSING**2)


def _own_errors(values: Floats) -> Floats:
    """Their size over the usual. What noise could well account for is taken out first."""
    if len(errors := _errors(values[-_RECORD:], _LAG)) < _LAG:
        return np.full(values.shape[1], _UNKNOWN)
    noise = 6 * _noise(values) * (1 + 1.5 * np.sqrt(4 / len(errors)))
    return np.asarray(np.sqrt((np.mean(errors**2, axis=0) - noise).clip(0)) / _USUAL_ERROR)


def _start(scale: float, noise: float, years: int) -> Floats:
    """R such that z @ R is the error in a level and its drift, after a Kalman filter has seen so
    many years through this noise. The drift is never known to better than its own spread."""
    step = np.array([[1, _PERSISTENCE], [0, _PERSISTENCE]])
    shock = (scale * _SHOCK) ** 2 * np.array([[1, _GAIN], [_GAIN, _GAIN**2]])
    spread = shock[1, 1] / (1 - _PERSISTENCE**2)
    covariance = np.diag([1.0, 2 * spread])
    for _ in range(min(years, 40)):
        covariance = step @ covariance @ step.T + shock
        covariance -= np.outer(covariance[0], covariance[0]) / (covariance[0, 0] + noise)
    return square_root(covariance + np.diag([_PASSING**2, spread]))


def _correlation(values: Floats) -> Floats:
    """Of changes over three years. It is used only for the same factor of two populations."""
    changes = values[3:] - values[:-3]
    share = len(changes) / (len(changes) + _USUAL_YEARS)
    usual = _USUAL_CORRELATION + (1 - _USUAL_CORRELATION) * np.eye(values.shape[1])
    return share * cosines(changes - changes.mean(axis=0)) + (1 - share) * usual
