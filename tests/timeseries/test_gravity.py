import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.errors import InvalidInputError
from outlive.timeseries import Gravity
from outlive.timeseries.simulation import Draws, simulate
from tests.support.simulated import codes, panel


def tied(rng, years, pull=0.3, ar=0.0):
    """The leader drifts by -1 and comes second. Their shocks have a correlation of 0.6."""
    values = np.zeros((years + 2, 2))
    for t in range(1, years + 1):
        shocks = rng.normal(size=2) @ [[0.8, 0], [0.6, 1]]
        change = shocks + np.array([-0.4 + pull * (values[t, 1] - values[t, 0]), -1])
        values[t + 1] = values[t] + change + ar * (values[t] - values[t - 1])
    return panel(values[2:])


@pytest.mark.parametrize(("lags", "ar"), [(1, 0), (2, 0.4)])
def test_known_parameters_are_recovered(lags, ar, rng):
    report = Gravity(leader="b", lags=lags).fit(tied(rng, 4000, ar=ar)).report
    small, large = report.series.values()
    assert (small.follows, large.follows, large.pull) == ("b", None, 0)
    assert_allclose([small.pull, small.constant, large.constant], [0.3, -0.4, -1], atol=0.06)
    assert_allclose(small.ar + large.ar, [ar] * 2 * (lags - 1), atol=0.03)
    assert_allclose(report.covariance, [[1, 0.6], [0.6, 1]], atol=0.06)


def test_the_gap_settles_where_the_pull_offsets_the_drifts(rng):
    """At (1 - 0.4) / 0.3 = 2, with variance (2 - 1.2) / (1 - 0.7^2) = 1.57."""
    fitted = Gravity(leader="b").fit(tied(rng, 4000))
    paths = simulate(fitted, 100, Draws(4000, 1, process=True, parameter=True))
    small, large = paths.values(slice(99, 100))[:, 0]
    assert np.mean(small - large) == pytest.approx(2, abs=0.15)
    assert np.var(small - large) == pytest.approx(1.57, rel=0.12)
    assert np.var(large) == pytest.approx(100, rel=0.12)


def test_series_that_show_no_pull_are_named(rng):
    assert codes(Gravity(leader="b").fit(tied(rng, 60, pull=0)).warnings) == ["weak_gravity"]


def test_one_population_has_nothing_to_follow():
    with pytest.raises(InvalidInputError, match="two or more populations"):
        Gravity().check(["usa:k1t", "usa:k2t"], 50)
