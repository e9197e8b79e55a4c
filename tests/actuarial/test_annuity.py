from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlive.errors import InvalidInputError
from tests.support.pricing import on_table, quoted, value


def test_by_hand():
    q = [0.1, 0.5, 1]  # survival 1, 0.9, 0.45, 0
    assert value(q, interest=0.25) == pytest.approx(1 + 0.9 * 0.8 + 0.45 * 0.64)
    # In arrears the first payment falls on an anniversary, and is still at the old amount.
    found = value(q, interest=0, escalation=0.1, timing="arrears", amount=100)
    assert found == pytest.approx(90 + 45 * 1.1)
    assert value(q, interest=0, escalation=0.1, deferral=1, term=1) == pytest.approx(0.9 * 1.1)
    assert value(q, interest=0, frequency=2, term=1) == pytest.approx((1 + 0.95) / 2)
    assert value(q, interest=0, deferral=5) == 0


@given(
    q=st.lists(st.floats(0, 1), max_size=12).map(lambda q: [*q, 1.0]),
    terms=st.fixed_dictionaries(
        {
            "interest": st.floats(-0.05, 0.2),
            "escalation": st.floats(-0.05, 0.1),
            "frequency": st.sampled_from([1, 2, 4, 12]),
            "timing": st.sampled_from(["advance", "arrears"]),
            "deferral": st.integers(0, 5),
            "term": st.none() | st.integers(1, 10),
            "fractional": st.sampled_from(["uniform", "constant_force"]),
        }
    ),
)
def test_the_value_is_the_sum_of_the_payments(q, terms):
    annuity, total = SimpleNamespace(**terms), 0
    for year in range(annuity.deferral, min(len(q), annuity.deferral + (annuity.term or 99))):
        for payment in range(annuity.frequency):
            part = (payment + (annuity.timing == "arrears")) / annuity.frequency
            within = (
                1 - part * q[year] if annuity.fractional == "uniform" else (1 - q[year]) ** part
            )
            alive = np.prod([1 - each for each in q[:year]]) * within
            paid = (1 + annuity.escalation) ** year / annuity.frequency
            total += paid * alive / (1 + annuity.interest) ** (year + part)
    assert value(q, **terms) == pytest.approx(total, abs=1e-12)


def test_a_table_that_leaves_lives_in_force_is_not_cut_short_in_silence():
    assert value([0.1, 0.1], interest=0, term=2) == pytest.approx(1.9)
    for terms in ({}, {"term": 3}, {"term": 1, "deferral": 2}):
        with pytest.raises(InvalidInputError, match="End the table with q = 1"):
            value([0.1, 0.1], interest=0, **terms)


TABLES = st.lists(st.floats(0, 0.99), min_size=1, max_size=8).map(lambda q: [*q, 1.0])
PAYMENTS = st.fixed_dictionaries(
    {
        "interest": st.floats(-0.05, 0.2),
        "escalation": st.floats(-0.05, 0.1),
        "frequency": st.sampled_from([1, 2, 4, 12, "continuous"]),
        "timing": st.sampled_from(["advance", "arrears"]),
    }
)


def alive(q, age, t):
    """With uniform deaths, by interpolating l."""
    lx = np.cumprod([1, *(1 - np.array(q))])
    return np.interp(age + t, range(len(lx)), lx) / np.interp(age, range(len(lx)), lx)


@given(TABLES, TABLES, st.floats(0, 1.99), st.floats(0, 1.99), PAYMENTS)
def test_two_lives_of_any_age_to_the_tables_ends(first, second, x, y, terms):
    def of(status, **more):
        lives = {"life": on_table(first, x), "second_life": on_table(second, y)}
        return quoted(None, **lives, status=status, **terms, **more).central

    one, other, joint = value(first, x, **terms), value(second, y, **terms), of("joint")
    assert of("last_survivor") == pytest.approx(one + other - joint)
    assert of("reversionary") == pytest.approx(other - joint, abs=1e-9)
    assert of("last_survivor", survivor_share=0.6) == pytest.approx(one + 0.6 * (other - joint))

    # And each against a plain sum over its payments.
    continuous = terms["frequency"] == "continuous"
    k = 20_000 if continuous else terms["frequency"]
    number = np.arange(10 * k)
    t = (number + (0.5 if continuous else terms["timing"] == "arrears")) / k
    worth = (1 + terms["escalation"]) ** (number // k) / (1 + terms["interest"]) ** t / k
    a, b = alive(first, x, t), alive(second, y, t)
    close = {"abs": 1e-6 if continuous else 1e-9}
    assert joint == pytest.approx(worth @ (a * b), **close)
    assert of("last_survivor") == pytest.approx(worth @ (1 - (1 - a) * (1 - b)), **close)


@given(
    TABLES,
    st.floats(0, 1.99),
    st.integers(1, 10),
    PAYMENTS,
    st.sampled_from(["annuity", "assurance"]),
)
def test_temporary_and_deferred_make_whole_life(q, age, years, terms, benefit):
    if terms["frequency"] != "continuous":
        terms |= {"benefit": benefit}
    parts = value(q, age, term=years, **terms) + value(q, age, deferral=years, **terms)
    assert parts == pytest.approx(value(q, age, **terms))


def test_guarantees_by_hand():
    q = [0.1, 0.5, 1]
    assert value(q, interest=0, guarantee=2) == pytest.approx(2.45)
    assert value(q, interest=0.25, guarantee=5) == pytest.approx(sum(0.8 ** np.arange(5)))
    assert value(q, interest=0, deferral=1, guarantee=4) == pytest.approx(0.9 * 4)


def test_curves_by_hand():
    q, rates = [0, 0, 0, 0, 1], [0.01, 0.02]
    start = 1 + 1 / 1.01 + 1 / 1.02**2
    assert value(q, interest={"rates": rates}, term=3) == pytest.approx(start)
    forward = 1.02**2 / 1.01
    for rule, last in (("flat_spot", 1.02**-3), ("flat_forward", 1.02**-2 / forward)):
        curve = {"rates": rates, "extend": rule}
        assert value(q, interest=curve, term=4) == pytest.approx(start + last)
    sparse = {"rates": [-0.01, -0.01], "maturities": [0.5, 10]}
    assert value(q, interest=sparse, frequency=4) == pytest.approx(
        value(q, interest=-0.01, frequency=4)
    )
    with pytest.raises(InvalidInputError, match="curve ends at 2 years, and payments run to 3"):
        value(q, interest={"rates": rates}, term=4)


def test_duration_shocks_flows_and_ratings_by_hand():
    q = [0.1, 0.5, 1]
    found = quoted(None, life=on_table(q), interest=0, cash_flows=True, year=2020)
    assert found.duration == pytest.approx((0.9 + 2 * 0.45) / 2.35)
    assert found.shocks.longevity == pytest.approx(1 + 0.92 + 0.92 * 0.6 - 2.35)
    assert found.shocks.mortality == pytest.approx(1 + 0.885 + 0.885 * 0.425 - 2.35)
    assert found.mortality_sensitivity == pytest.approx((1 + 0.901 * 1.505) / 2.35 - 1)
    assert found.cash_flows.years == [2020, 2021, 2022]
    assert found.cash_flows.central == pytest.approx([1, 0.9, 0.45])
    rated = on_table(q) | {"age_rating": 1, "percent": 50}
    assert quoted(None, life=rated, interest=0).central == pytest.approx(1.75)
    born = on_table(q, None) | {"date_of_birth": "2020-07-02"}  # the middle of a leap year
    assert quoted(None, life=born, interest=0, year=2021).central == pytest.approx(
        value(q, 0.5, interest=0)
    )
