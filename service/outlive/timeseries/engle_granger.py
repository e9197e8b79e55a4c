"""Engle and Granger's (1987) test of cointegration between two series."""

import numpy as np

from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.records import Record


class EngleGranger(Record):
    """y = intercept + slope x + u, and an ADF test of u. Its null hypothesis is no relation."""

    intercept: float
    slope: float
    statistic: float
    p_value: float
    critical_values: dict[str, float]


def engle_granger(y: Floats, x: Floats, lags: int | None) -> EngleGranger:
    """With no `lags` given, AIC chooses them, as in Darkiewicz and Hoedemakers (2004)."""
    from statsmodels.tsa.stattools import coint  # slow to load, and seldom needed

    if np.corrcoef(x, y)[0, 1] ** 2 > 1 - 2e-6:
        raise InvalidInputError(
            "two of the series are duplicates or exactly proportional, as smoothed or modelled "
            "rates can be, so there is nothing to test. Use observed rates."
        )
    slope, intercept = np.polyfit(x, y, 1)
    # On a short record statsmodels' own limit on the lags leaves almost nothing to test with.
    most = min(int(np.ceil(12 * (len(y) / 100) ** 0.25)), len(y) // 6) if lags is None else lags
    statistic, p_value, critical = coint(
        y / y.std(), x / x.std(), maxlag=most, autolag="aic" if lags is None else None
    )
    return EngleGranger(
        intercept=intercept,
        slope=slope,
        statistic=statistic,
        p_value=p_value,
        critical_values=dict(zip(("1%", "5%", "10%"), critical, strict=True)),
    )
