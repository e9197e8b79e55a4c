"""Intervals hold the future of a known process as often as they say."""

import numpy as np
import pytest
from scipy.signal import lfilter

from outlive.forecasting.bands import path_bounds
from outlive.timeseries import Arima, RandomWalk, Var, Vecm
from outlive.timeseries.simulation import Draws, simulate
from tests.support.simulated import cointegrated, panel

YEARS, HORIZON, TRIALS = 60, 30, 600


def walk(rng):
    return np.cumsum(rng.normal(-1, 1, (YEARS + HORIZON, 1)), axis=0)


def arima(rng):
    return np.cumsum(lfilter([1], [1, 0.4], rng.normal(size=(YEARS + HORIZON, 1)), axis=0) - 1, 0)


def trend_stationary(rng):
    noise = lfilter([1], [1, -0.5], rng.normal(size=(YEARS + HORIZON, 2)), axis=0)
    return noise @ [[1, 0.5], [0, 1]] - np.arange(YEARS + HORIZON)[:, None]


def coverage(dynamics, process, rng, parameter):
    held = []
    for seed in range(TRIALS):
        values = process(rng)
        fitted = dynamics.fit(panel(values[:YEARS]))
        paths = simulate(fitted, HORIZON, Draws(300, seed, process=True, parameter=parameter))
        bounds = path_bounds(paths.values(slice(HORIZON - 1, HORIZON))[:, 0], [0.8, 0.95])
        held.append((bounds[..., 0] < values[-1, :, None]) & (values[-1, :, None] < bounds[..., 1]))
    return np.mean(held, axis=(0, 1))


@pytest.mark.parametrize(
    ("dynamics", "process"),
    [
        (RandomWalk(), walk),
        (Arima(order=(1, 1, 0)), arima),
        (Var(lags=1), trend_stationary),
        (Vecm(lags=1, rank=1), lambda rng: cointegrated(rng, YEARS + HORIZON)),
    ],
    ids=["random_walk", "arima", "var", "vecm"],
)
def test_intervals_cover_at_their_level(rng, dynamics, process):
    eighty, ninety_five = coverage(dynamics, process, rng, parameter=True)
    # Three standard errors of a share of 600 trials.
    assert eighty == pytest.approx(0.8, abs=0.049)
    assert ninety_five == pytest.approx(0.95, abs=0.027)


def test_they_would_not_without_parameter_uncertainty(rng):
    assert coverage(RandomWalk(), walk, rng, parameter=False)[1] < 0.95 - 0.027
