import numpy as np
import pytest
from statsmodels.tsa.coint_tables import c_sja, c_sjt

from outlive.timeseries.johansen import MOST_SERIES, POWERS, Johansen, limit


@pytest.mark.parametrize(("case", "order"), [("none", -1), ("constant", 0), ("trend", 1)])
def test_critical_values_are_those_of_mackinnon_haug_and_michelis(case, order):
    """As statsmodels tabulates them, for up to 12 trends."""
    for trends in range(1, 13):
        for test, table in (("trace", c_sjt), ("max_eigenvalue", c_sja)):
            ours = limit(case, test, trends).critical_values
            found = [ours["10%"], ours["5%"], ours["1%"]]
            assert found == pytest.approx(table(trends, order), rel=0.01), (test, trends)


def test_p_values_of_liu_and_fan():
    """Their Table 7."""
    statistics = {4: 52.9571, 3: 24.4183, 2: 10.2132, 1: 2.4127}
    found = [limit("constant", "trace", n).p_value(value) for n, value in statistics.items()]
    assert found == pytest.approx([0.015, 0.183, 0.265, 0.120], abs=0.002)


def test_the_whole_table_rises_with_trends_and_with_probability():
    for case in POWERS:
        for test in ("trace", "max_eigenvalue"):
            rows = [limit(case, test, n).quantiles for n in range(1, MOST_SERIES + 1)]
            table = np.array([list(row.values()) for row in rows])
            assert (np.diff(table, axis=1) > 0).all()
            assert (np.diff(table, axis=0) > 0).all()


@pytest.mark.parametrize("case", POWERS)
def test_the_rank_test_holds_its_size_with_one_lag(rng, case):
    drift = {"none": 0, "restricted_constant": 0, "trend": np.arange(200)[:, None] / 20}.get(
        case, 1
    )
    walks = (np.cumsum(rng.normal(size=(200, 3)) + drift, axis=0) for _ in range(600))
    rejected = [Johansen.fit(values, 1, case).tests().corrected_rank(0.05) > 0 for values in walks]
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.027)  # three standard errors
