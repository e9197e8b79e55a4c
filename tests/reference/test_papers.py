"""The figures in the papers, as docs/replication.md sets them out."""

import numpy as np
import pytest

from scripts.replication import Replication
from tests.support.shared import shared


@pytest.fixture
def ours(embedded):
    with embedded.new_tenant() as client:
        yield Replication(client, shared("."))


def test_darkiewicz_table_5(ours):
    found = ours.darkiewicz_table_5()
    assert found["kappa/male"] == pytest.approx([-0.011035, -0.501670], abs=5e-7)
    assert found["kappa/female"] == pytest.approx([-0.010099, -0.369395], abs=5e-7)


def test_darkiewicz_tables_1_and_3(ours):
    found = ours.darkiewicz_tables_1_and_3().values()
    assert [each["unit roots"] for each in found] == [["I(1)"] * 5] * 2
    assert [each["verdict"] for each in found] == ["inadequate"] * 2
    assert sum(len(each["cointegrated pairs"]) for each in found) == 5


def test_liu_and_fan_table_7():
    found = Replication(None, None).liu_and_fan_table_7()
    assert found["5% critical values"] == pytest.approx([47.86, 29.80, 15.49, 3.84], abs=0.05)
    assert found["p-values"] == pytest.approx([0.015, 0.183, 0.265, 0.120], abs=0.002)


def test_ntamjokouen_table_2_4():
    found = Replication(None, None).ntamjokouen_table_2_4()
    theirs = [202.92, 165.58, 131.7, 102.14, 76.07, 53.12, 34.91, 19.96, 9.24]
    assert found["5% critical values"] == pytest.approx(theirs, rel=0.03)
    assert found["rank"] == 5


def test_njenga_table_9(ours):
    theirs = {"AG": 0.89, "AH": -0.85, "FG": -0.87, "FH": 0.90, "GH": -0.98, "DE": 0.72}
    assert ours.njenga_table_9() == pytest.approx(theirs, abs=0.07)


def test_ntamjokouen_tables_4_1_and_4_5(ours):
    """The paper has 2.40 and 122.85; the series have since been revised."""
    found = ours.ntamjokouen_tables_4_1_and_4_5()
    assert found["standard deviations"][0] == pytest.approx(2.42, abs=0.005)
    assert found["trace"][0] == pytest.approx(122.19, abs=0.005)


def test_ntamjokouen_tables_2_11_and_2_12(ours):
    """The paper's orderings hold; and each value is a little below that of a certain lifetime."""
    found = {name: np.array(each) for name, each in ours.ntamjokouen_tables_2_11_and_2_12().items()}
    assert all((np.diff(each) > 0).all() for each in found.values())
    force = np.log(1.04 / 1.02)
    for sex in ("canada/female", "canada/male"):
        for dynamics in ("arima", "var"):
            certain = -np.expm1(-force * found[f"{sex} {dynamics} lifetime"]) / force
            assert found[f"{sex} {dynamics} annuity"] / certain == pytest.approx(0.965, abs=0.02)
            assert (found[f"{sex} vecm annuity"] > found[f"{sex} {dynamics} annuity"]).all()
