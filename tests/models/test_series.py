from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.errors import InvalidInputError
from outlive.models.series import SeriesModel
from outlive.models.standard_population import WHO, Standard
from tests.support.simulated import codes, denmark, grouped, surface


def test_a_standardised_rate_by_hand():
    data = surface(np.array([[0.01], [0.03], [0.2]]), 60, exposure=np.array([[300], [100], [50]]))
    standard = Standard(ages=[60, 62], weights=[3, 5])
    # The open group's weight lies over five ages, and the data have one of them.
    assert standard.standardised(data) == pytest.approx((3 * 0.015 + 1 * 0.2) / 4)
    assert standard.standardised(grouped(data, [60, 62])) == pytest.approx(
        (3 * 0.015 + 5 * 0.2) / 8
    )
    alone = replace(data, deaths=None, exposures=None)
    lived = (1 - np.exp(-0.01)) / 0.01 + np.exp(-0.01) * (1 - np.exp(-0.03)) / 0.03
    assert standard.standardised(alone) == pytest.approx(
        (3 * (1 - np.exp(-0.04)) / lived + 0.2) / 4
    )
    with pytest.raises(InvalidInputError, match="no weight"):
        Standard(ages=[70], weights=[1]).standardised(data)


def test_the_who_standard_takes_in_an_open_group():
    to_85 = grouped(denmark()["male"], list(range(0, 86, 5)))
    weights = np.array([*WHO.weights[:17], 0.635])
    assert_allclose(WHO.standardised(to_85), weights @ to_85.rates / 100.035)


def test_rates_at_chosen_ages():
    males = denmark()["male"]
    fit = SeriesModel(of="rates", at=[75, 40]).fit(males)
    assert fit.factor_names == ("log_m40", "log_m75")
    assert_allclose(np.exp(fit.factors), males.rates[[40, 75]])
    assert codes(SeriesModel(of="rates").fit(males).warnings) == ["zero_deaths"]
    with pytest.raises(InvalidInputError, match="no interval starts at 42"):
        SeriesModel(of="rates", at=[42]).fit(grouped(males, [0, 40, 45]))
