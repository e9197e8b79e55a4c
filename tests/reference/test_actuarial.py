"""Against lifecontingencies (annuities.json) and demography (life_table.json)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.actuarial.life_table import LifeTable
from tests.support.pricing import quoted
from tests.support.shared import reference

TIMING = {"due": "advance", "immediate": "arrears"}


def life(age, sex="male"):
    return {"age": age, "table": {"q": reference("annuities")["qx"][sex]}}


def value(age, sex="male", **terms):
    return quoted(None, life=life(age, sex), **terms).central


@pytest.mark.parametrize("basis", ["nominal", "real"])
def test_single_life_annuities(basis):
    values = reference("annuities")["by_interest"][basis]
    assert len(values["axn"]) == 40
    for case in values["axn"]:
        terms = {"term": case["n"], "deferral": case["m"], "frequency": case["k"]}
        found = value(
            case["x"], interest=values["interest"], timing=TIMING[case["payment"]], **terms
        )
        assert found == pytest.approx(case["value"], abs=1e-10), case
    for case in values["axn_by_fractional_assumption"]:
        fractional = {"linear": "uniform", "constant force": "constant_force"}[case["fractional"]]
        found = value(case["x"], interest=values["interest"], frequency=12, fractional=fractional)
        assert found == pytest.approx(case["value"], abs=1e-10), case


def test_yearly_escalation_in_advance_is_a_real_rate_of_interest():
    cases = reference("annuities")["by_interest"]["real"]["axn"]
    yearly = [case for case in cases if (case["k"], case["payment"]) == (1, "due")]
    assert yearly
    for case in yearly:
        found = value(case["x"], interest=0.04, escalation=0.02, term=case["n"], deferral=case["m"])
        assert found == pytest.approx(case["value"], abs=1e-10), case


def test_expectancies_are_annuities_at_no_interest():
    kinds = {"curtate": {"timing": "arrears"}, "complete": {"frequency": "continuous"}}
    cases = reference("annuities")["exn"]
    assert len(cases) == 36
    for case in cases:
        found = value(case["x"], case["sex"], interest=0, term=case["n"], **kinds[case["type"]])
        assert found == pytest.approx(case["value"], abs=1e-10), case


@pytest.mark.parametrize("basis", ["nominal", "real"])
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Axn", {"benefit": "assurance"}),
        ("AExn", {"benefit": "endowment"}),
        ("Exn", {"benefit": "pure_endowment"}),
        ("Iaxn", {"escalation": 1, "increase": "simple"}),
    ],
)
def test_assurances_endowments_and_increasing_annuities(basis, name, kind):
    values = reference("annuities")["by_interest"][basis]
    assert values[name]
    for case in values[name]:
        terms = {"term": case["n"], "deferral": case.get("m", 0), "frequency": case.get("k", 1)}
        found = value(case["x"], interest=values["interest"], **terms, **kind)
        assert found == pytest.approx(case["value"], abs=1e-10), case


@pytest.mark.parametrize("basis", ["nominal", "real"])
def test_annuities_on_two_lives(basis):
    values = reference("annuities")["by_interest"][basis]
    assert len(values["axyzn"]) == 32
    for case in values["axyzn"]:
        found = value(
            case["x_male"],
            second_life=life(case["y_female"], "female"),
            status={"joint": "joint", "last": "last_survivor"}[case["status"]],
            interest=values["interest"],
            term=case["n"],
            frequency=case["k"],
            timing=TIMING[case["payment"]],
        )
        assert found == pytest.approx(case["value"], abs=1e-10), case


@pytest.mark.parametrize(
    "name", ["single_age", "abridged", "single_age_total", "abridged_high_infant_mortality"]
)
def test_life_tables(name):
    expected = reference("life_table")[name]
    table = LifeTable.abridged(np.array(expected["mx"]), np.array(expected["age"]), expected["sex"])
    for column in ("qx", "lx", "dx", "Lx", "ex"):
        assert_allclose(getattr(table, column), expected[column], rtol=0, atol=1e-10)


def test_the_forecast_table_differs_from_demographys_by_days():
    """Convention: q = 1 - exp(-m) up to 120, against q = m / (1 + m / 2) and an open last age."""
    expected = reference("life_table")["single_age"]
    rates = np.pad(expected["mx"], (0, 20), "edge")
    table = LifeTable.single_ages(rates, 0, "female")
    assert_allclose(table.ex[:90], expected["ex"][:90], atol=0.02)
