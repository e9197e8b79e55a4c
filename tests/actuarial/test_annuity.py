import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlive.actuarial.annuity import Annuity
from outlive.errors import InvalidInputError


def value(q, **terms):
    return Annuity(**terms).value(np.array(q, float)[:, None])[0]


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
    annuity, total = Annuity(**terms), 0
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
