"""Paths from fitted dynamics."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from outlive.arrays import Floats
from outlive.errors import FitError
from outlive.timeseries.base import FittedDynamics
from outlive.timeseries.system import System, square_root

_BLOCK = 500  # paths at a time, which bounds the memory that parameter draws take


@dataclass(frozen=True)
class Paths:
    """A central path, and simulated departures from it."""

    central: Floats  # [series, year]
    departures: NDArray[np.float32]  # [series, year, path]; single precision halves the storage
    deviation: Floats | None = None  # their exact standard deviation, if they are Gaussian

    @property
    def count(self) -> int:
        return int(self.departures.shape[2])

    def part(self, series: slice, years: slice) -> "Paths":
        deviation = None if self.deviation is None else self.deviation[series, years]
        return Paths(self.central[series, years], self.departures[series, years], deviation)

    def values(self, years: slice, paths: slice = slice(None)) -> Floats:
        """Simulated values as [series, year, path]."""
        return self.central[:, years, None] + self.departures[:, years, paths]


def simulate(
    fitted: FittedDynamics,
    steps: int,
    count: int,
    seed: int,
    *,
    process: bool,
    parameter: bool,
    resample: bool = False,
) -> Paths:
    """Paths with future shocks, with errors in the estimates, or with both.

    Each block and source has its own random stream, so a longer horizon or a further source
    leaves the shocks as they were.
    """
    size = len(fitted.system.covariance)
    departures = np.zeros((size, steps, count), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        central = fitted.system.forecast(steps)
        for start in range(0, count if process or parameter else 0, _BLOCK):
            shock_stream, parameter_stream = np.random.default_rng([seed, start]).spawn(2)
            block = min(_BLOCK, count - start)
            system = fitted.draw(block, parameter_stream) if parameter else fitted.system
            if not process:
                shocks = np.zeros((steps, block, size))
            elif resample:
                shocks = shock_stream.choice(_past_shocks(fitted, system), (steps, block))
            else:
                normals = shock_stream.standard_normal((steps, block, size))
                shocks = normals @ square_root(system.covariance)
            departed = system.run(shocks) - central[:, None]
            departures[:, :, start : start + block] = departed.transpose(2, 0, 1)
    if not (np.isfinite(departures).all() and (np.abs(central) < 1e38).all()):
        raise FitError(
            "The fitted dynamics are so explosive that their paths overflow. Use fewer lags, "
            "vecm dynamics with automatic rank, or random_walk."
        )
    deviation = None if resample and process else _deviation(fitted, steps, process, parameter)
    return Paths(central.T, departures, deviation)


def _past_shocks(fitted: FittedDynamics, system: System) -> Floats:
    """Whole years of residuals, centred, and scaled to the system's variances."""
    centred = fitted.residuals - fitted.residuals.mean(axis=0)
    spread = centred.std(axis=0)
    scale = np.sqrt(np.diag(system.covariance)) / np.where(spread > 0, spread, 1)
    return np.asarray(centred * scale)


def _deviation(fitted: FittedDynamics, steps: int, process: bool, parameter: bool) -> Floats | None:
    variance = fitted.system.variance(steps).T * process
    if parameter:
        if fitted.drift_variance is None:
            return None
        variance = variance + np.outer(fitted.drift_variance, np.arange(1, steps + 1) ** 2)
    return np.sqrt(variance)
