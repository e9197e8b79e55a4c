"""Against urca (unit_roots.json). Convention: p-values and critical values here are MacKinnon's."""

import numpy as np
import pytest

from outlive.timeseries.unit_roots import UnitRootOptions, run_test
from tests.support.shared import reference

TERMS = {"none": "none", "drift": "constant", "mu": "constant", "tau": "trend"}


@pytest.mark.parametrize("differences", [0, 1])
def test_statistics(differences):
    series = np.array(reference("unit_roots")["level"]["series"])
    values = reference("unit_roots")["difference" if differences else "level"]

    def statistic(test, terms, lags):
        return run_test(test, series, differences, TERMS.get(terms, terms), lags).statistic

    for case in values["adf"]:
        tau = next(iter(case["statistics"].values()))
        assert statistic("adf", case["type"], case["lags"]) == pytest.approx(tau, abs=1e-8)
    for case in values["kpss"]:
        assert statistic("kpss", case["type"], case["lag"]) == pytest.approx(
            case["statistic"], abs=1e-8
        )
    for case in values["phillips_perron"]:
        found = statistic("phillips_perron", case["model"], case["lag"])
        assert found == pytest.approx(case["statistic"], abs=0.02)


def test_the_default_window_is_urcas_short_one_and_the_index_is_integrated():
    found = UnitRootOptions().unit_roots(np.array(reference("unit_roots")["level"]["series"]), 0.05)
    assert {test.lags for test in found.tests if test.test != "adf"} == {3}
    assert found.verdict == "I(1)"
