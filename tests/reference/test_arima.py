"""Against R's forecast package (arima.json)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from outlive.timeseries import Arima
from tests.support.shared import reference
from tests.support.simulated import panel

SERIES = [
    *(f"kt_{c}_{sex}" for c in ("USA", "GBRTENW", "AUS", "JPN") for sex in ("female", "male")),
    *("e0_SWE_female", "e0_NOR_male", "e0_FRATNP_female", "e0_JPN_male"),
]


@pytest.mark.parametrize("name", ["kt_USA_female", "kt_GBRTENW_male"])
@pytest.mark.parametrize("case", range(3))
def test_fixed_orders(name, case):
    values = reference("arima")[name]
    expected = values["fixed"][case]
    fitted = Arima(order=expected["order"]).fit(panel(values["series"]))
    found = fitted.report.series["a"]
    assert found.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.01)
    for criterion in ("aic", "aicc", "bic"):
        assert getattr(found, criterion) == pytest.approx(expected[criterion], abs=0.02)
    assert_allclose(
        [*found.ar, *found.ma, found.drift], [*expected["coefficients"].values()], 0, 5e-3
    )
    # Convention: the variance is R's sigma2, which allows for the coefficients, not sigma2_ml.
    assert found.variance == pytest.approx(expected["sigma2"], rel=1e-3)
    mean = fitted.system.forecast(20)[:, 0]
    upper = mean + norm.ppf(0.975) * np.sqrt(fitted.system.variance(20)[:, 0])
    assert_allclose(mean, expected["forecast"]["mean"], 1e-3)
    assert_allclose(upper, expected["forecast"]["upper95"], 1e-3)


@pytest.mark.parametrize("criterion", ["aic", "aicc"])
@pytest.mark.parametrize("name", SERIES)
def test_automatic_order_is_that_of_the_exhaustive_search(name, criterion):
    values = reference("arima")[name]
    expected = values["auto"][f"exhaustive_{criterion}"]
    # Convention: R allows d = 2, which here has to be asked for.
    found = (
        Arima(max_differences=2, criterion=criterion)
        .fit(panel(values["series"]))
        .report.series["a"]
    )
    assert list(found.order) == expected["order"]
    assert found.log_likelihood >= expected["log_likelihood"] - 0.01


def test_differences_are_capped_at_one_by_default():
    values = reference("arima")["kt_JPN_female"]
    assert values["ndiffs_kpss"] == 2
    found = Arima().fit(panel(values["series"])).report.series["a"]
    assert found.order[1] == 1
    assert found.drift < 0
