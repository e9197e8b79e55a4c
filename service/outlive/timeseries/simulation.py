"""Paths from fitted dynamics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from outlive.arrays import Floats, Ints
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

    @classmethod
    def stacked(cls, parts: Sequence["Paths"]) -> "Paths":
        """The series of them all, in turn."""
        if len(parts) == 1:
            return parts[0]
        deviations = [each.deviation for each in parts if each.deviation is not None]
        return cls(
            np.concatenate([each.central for each in parts]),
            np.concatenate([each.departures for each in parts]),
            np.concatenate(deviations) if len(deviations) == len(parts) else None,
        )

    def part(self, series: slice | Ints, years: slice) -> "Paths":
        deviation = None if self.deviation is None else self.deviation[series, years]
        return Paths(self.central[series, years], self.departures[series, years], deviation)

    def widened(self, other: "Paths") -> "Paths":
        """With the departures of independent paths added."""
        both = self.deviation, other.deviation
        deviation = None if both[0] is None or both[1] is None else np.hypot(both[0], both[1])
        return Paths(self.central, self.departures + other.departures, deviation)

    def after(self, known: Floats) -> "Paths":
        """Led by years [series, year] that are the same on every path."""
        if not known.size:
            return self
        still = np.zeros((*known.shape, self.count), np.float32)
        return Paths(
            np.hstack([known, self.central]),
            np.hstack([still, self.departures]),
            None if self.deviation is None else np.hstack([np.zeros(known.shape), self.deviation]),
        )

    def values(self, years: slice, paths: slice = slice(None)) -> Floats:
        """Simulated values as [series, year, path]."""
        values = self.departures[:, years, paths].astype(float)  # quicker than adding unlike types
        values += self.central[:, years, None]
        return values


@dataclass(frozen=True)
class Draws:
    """Paths with future shocks, with errors in the estimates, or with both."""

    count: int
    seed: int
    process: bool
    parameter: bool
    resample: bool = False  # whether shocks are past residuals


def central_path(system: System, steps: int) -> Floats:
    """With no shocks, as [step, series]."""
    with np.errstate(over="ignore", invalid="ignore"):
        return _bounded(system.forecast(steps))


def simulate(fitted: FittedDynamics, steps: int, draws: Draws, stream: int = 0) -> Paths:
    """Different streams are independent.

    Each block and source has its own random numbers, so a longer horizon or a further source
    leaves the shocks as they were.
    """
    central = central_path(fitted.system, steps)
    departures = np.zeros((central.shape[1], steps, draws.count), np.float32)
    for start in range(0, draws.count if draws.process or draws.parameter else 0, _BLOCK):
        rng = np.random.default_rng([draws.seed, start, stream])
        with np.errstate(over="ignore", invalid="ignore"):
            block = _block(fitted, steps, min(_BLOCK, draws.count - start), draws, rng)
            departed = _bounded(block - central[:, None])
        departures[:, :, start : start + _BLOCK] = departed.transpose(2, 0, 1)
    return Paths(central.T, departures, _deviation(fitted, steps, draws))


def _bounded(values: Floats) -> Floats:
    """Within single precision, in which paths are kept."""
    if not (np.abs(values) < 1e38).all():
        raise FitError(
            "The fitted dynamics are so explosive that their paths overflow. Use fewer lags, "
            "vecm dynamics with automatic rank, or random_walk."
        )
    return values


def _block(
    fitted: FittedDynamics, steps: int, count: int, draws: Draws, rng: np.random.Generator
) -> Floats:
    shock_stream, parameter_stream = rng.spawn(2)
    system = fitted.draw(count, parameter_stream) if draws.parameter else fitted.system
    shape = steps, count, len(system.covariance)
    if not draws.process:
        return system.run(np.zeros(shape))
    if draws.resample:
        return system.run(shock_stream.choice(_past_shocks(fitted, system), shape[:2]))
    return system.run(shock_stream.standard_normal(shape) @ square_root(system.covariance))


def _past_shocks(fitted: FittedDynamics, system: System) -> Floats:
    """Whole years of residuals, centred, and scaled to the system's variances."""
    centred = fitted.residuals - fitted.residuals.mean(axis=0)
    spread = centred.std(axis=0)
    scale = np.sqrt(np.diag(system.covariance)) / np.where(spread > 0, spread, 1)
    return np.asarray(centred * scale)


def _deviation(fitted: FittedDynamics, steps: int, draws: Draws) -> Floats | None:
    if fitted.system.known is not None:
        return None
    if (draws.process and draws.resample) or (draws.parameter and fitted.drift_variance is None):
        return None
    variance = fitted.system.variance(steps).T * draws.process
    if draws.parameter and fitted.drift_variance is not None:
        variance = variance + np.outer(fitted.drift_variance, np.arange(1, steps + 1) ** 2)
    return np.sqrt(variance)
