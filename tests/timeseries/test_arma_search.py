import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.timeseries.arma import Arma, trend_terms
from outlive.timeseries.arma_search import residuals

AR = np.array([[0.5, -0.3, 0.1], [0.98, 0, 0], [0, 0, 0], [0.6, 0, 0]])
MA = np.array([[0.4, 0, 0], [-0.5, 0.2, 0.1], [-0.95, 0, 0], [-0.6, 0, 0]])  # the last cancel


@pytest.mark.parametrize("method", ["likelihood", "conditional"])
@pytest.mark.parametrize("powers", [0, 1, 2])
def test_the_batch_has_the_likelihoods_of_its_plain_twin(method, powers, rng):
    data = np.column_stack([rng.normal(1, 2, 40), trend_terms(40, powers)])
    given = (AR != 0).sum(axis=1)
    batch = residuals(data, AR, MA, given if method == "conditional" else None)
    plain = [Arma(data, method, ar[:p], ma) for ar, ma, p in zip(AR, MA, given, strict=True)]
    expected = [np.square(each.scaled_residuals).sum() for each in plain]
    assert_allclose(np.square(batch).sum(axis=1), expected, 1e-9)
