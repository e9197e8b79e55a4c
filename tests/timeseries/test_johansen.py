import numpy as np
import pytest
from statsmodels.tsa.coint_tables import c_sja, c_sjt

from outlive.timeseries.johansen import MOST_SERIES, POWERS, Johansen, limit
from tests.support.simulated import cointegrated


@pytest.mark.parametrize(("case", "order"), [("none", -1), ("constant", 0), ("trend", 1)])
def test_critical_values_are_those_of_mackinnon_haug_and_michelis(case, order):
    """As statsmodels tabulates them, for up to 12 trends."""
    for trends in range(1, 13):
        for test, table in (("trace", c_sjt), ("max_eigenvalue", c_sja)):
            ours = limit(case, test, trends).critical_values
            found = [ours["10%"], ours["5%"], ours["1%"]]
            assert found == pytest.approx(table(trends, order), rel=0.01), (test, trends)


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


@pytest.mark.parametrize(
    ("series", "years", "lags"), [(4, 17, 1), (4, 17, 2), (9, 89, 2), (20, 120, 1)]
)
def test_only_the_corrected_test_holds_its_size_on_short_records(rng, series, years, lags):
    """The first sizes are Liu and Fan's, and the third is Ntamjokouen's."""
    walks = (np.cumsum(rng.normal(1, 1, (years, series)), axis=0) for _ in range(300))
    statistics = np.array(
        [
            -(years - lags) * np.log1p(-Johansen.fit(w, lags, "constant").eigenvalues).sum()
            for w in walks
        ]
    )
    one = (
        Johansen.fit(np.cumsum(rng.normal(size=(years, series)), axis=0), lags, "constant")
        .tests()
        .trace[0]
    )
    critical, factor = one.critical_values["5%"], one.corrected_statistic / one.statistic
    assert np.mean(statistics > critical) > 0.2
    assert np.mean(statistics * factor > critical) < 0.05 + 0.038  # three standard errors


def test_the_corrected_test_still_finds_relations(rng):
    ranks = [
        Johansen.fit(cointegrated(rng, 60), 1, "constant").tests().corrected_rank(0.05)
        for _ in range(200)
    ]
    assert np.mean(np.equal(ranks, 1)) > 0.85
