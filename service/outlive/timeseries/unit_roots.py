"""Tests of whether a series needs differencing."""

import numpy as np

from outlive.arrays import Floats

KPSS_LEVEL_5_PERCENT = 0.463  # Kwiatkowski, Phillips, Schmidt and Shin (1992)


def kpss_level(series: Floats) -> float:
    """The KPSS statistic for stationarity about a level, with the lag of R's auto.arima."""
    centred, years = series - series.mean(), len(series)
    lags = int(3 * np.sqrt(years) / 13)
    long_run = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    return float(np.sum(np.cumsum(centred) ** 2) / (years * long_run)) if long_run > 0 else 0.0
