from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from outlive.actuarial.life_table import life_expectancy
from outlive.errors import InvalidInputError
from outlive.pricing.bonds import MortalityBond
from tests.support.pricing import danes, market, priced, quoted
from tests.support.simulated import codes

MEN = {"population": "male", "age": 65}
V = 1.03 ** -np.arange(1.0, 200)
RISKS = st.none() | st.fixed_dictionaries(
    {"method": st.sampled_from(["wang", "sharpe"]), "price_of_risk": st.floats(-0.5, 0.5)}
)
COHORTS = st.fixed_dictionaries(
    {
        "population": st.sampled_from(["female", "male"]),
        "age": st.integers(50, 90),
        "term": st.none() | st.integers(6, 40),
        "deferral": st.integers(0, 5),
    }
)


def survival(population="male", age=65, years=25):
    return np.exp(-danes()[population].cohort_rates(age, 2013)[:years].cumsum(axis=0))


def test_survivor_bonds_against_the_paths():
    def bond(**terms):
        return priced("survivor_bond", **{**MEN, "term": 25, **terms})

    alive = survival()
    assert bond(coupon=50).price == pytest.approx(50 * (V[:25] @ alive).mean())
    assert bond(zero_coupon=True).price == pytest.approx(V[24] * alive[-1].mean())
    assert bond(deferral=10).price == pytest.approx((V[10:25] @ alive[10:]).mean())
    m = danes()["male"].cohort_rates(65, 2013)[:25]
    assert bond(index="central_rates").price == pytest.approx(
        (V[:25] @ np.cumprod(1 - m, axis=0)).mean()
    )
    centre = np.array(bond().cash_flows.central)[:, None]
    geared = np.clip(alive - 0.95 * centre, 0, 0.1 * centre)
    assert bond(gearing=[0.95, 1.05]).price == pytest.approx((V[:25] @ geared).mean())
    assert bond(term=None).price == pytest.approx(quoted(danes(), life=MEN, timing="arrears").mean)


@settings(max_examples=15)
@given(COHORTS, RISKS, st.floats(0.9, 1.1))
def test_swaps_caps_and_floors_agree(cohort, risk, fixed):
    fair = priced("swap", risk, **cohort).figures["fair_fixed"]
    assert priced("swap", risk, fixed=fair, **cohort).price == pytest.approx(0, abs=1e-12)
    cap, floor, swap = (
        priced(kind, risk, fixed=fixed, **cohort).price for kind in ("cap", "floor", "swap")
    )
    assert cap - floor == pytest.approx(swap, abs=1e-12)
    for method in ("wang", "sharpe"):
        free = priced("cap", {"method": method, "price_of_risk": 0}, fixed=fixed, **cohort)
        assert free.price == pytest.approx(free.mean, abs=1e-14)


def test_a_swap_of_one_population_for_another():
    swap = priced("swap", **MEN, term=25, against={"population": "female", "age": 65}, fixed=1)
    legs = V[:25] @ survival(), V[:25] @ survival("female")
    assert swap.price == pytest.approx((legs[0] - legs[1]).mean())
    assert swap.figures["fair_fixed"] == pytest.approx(legs[0].mean() / legs[1].mean())


def test_a_swaption_cannot_see_beyond_its_expiry():
    terms = {**MEN, "term": 30, "deferral": 5, "fixed": 1}
    payer, receiver = (
        priced("swaption", side=side, **terms).price for side in ("payer", "receiver")
    )
    swap = priced("swap", **terms)
    assert payer - receiver == pytest.approx(swap.price)
    hindsight = 0.4 * swap.standard_deviation  # the mean gain of a normal variable
    assert max(swap.price, 0) < payer < 0.9 * hindsight + max(swap.price, 0)
    assert payer > 0.3 * hindsight


def test_forwards_and_their_options():
    q = 1 - np.exp(-danes()["male"].on_paths()(slice(9, 10), np.array([65]))[0, 0])
    forward = priced("q_forward", **MEN, maturity=10)
    assert forward.figures["fair_fixed"] == pytest.approx(q.mean())
    put = priced("q_forward", **MEN, maturity=10, fixed=0.013, option="put", notional=100)
    assert put.price == pytest.approx(100 * V[9] * (0.013 - q).clip(0).mean())
    assert priced("survivor_forward", **MEN, maturity=25).figures["fair_fixed"] == pytest.approx(
        survival()[-1].mean()
    )
    annuity, then = (
        priced("annuity_forward", **MEN, maturity=10),
        quoted(danes(), life=MEN, year=2023),
    )
    assert annuity.figures["fair_fixed"] == pytest.approx(then.mean)
    # In ten years, part of the doubt will still lie ahead.
    assert 0.5 < annuity.standard_deviation / V[9] / then.standard_deviation < 0.95


def test_prices_of_risk():
    terms, values = {**MEN, "term": 25, "zero_coupon": True}, np.sort(V[24] * survival()[-1])
    distorted = np.diff(norm.cdf(norm.ppf(np.linspace(0, 1, 1001)) - 0.3))  # Wang (2000)
    wang = priced("survivor_bond", {"price_of_risk": 0.3}, **terms)
    assert wang.price == pytest.approx(distorted @ values, abs=0.005 * values.std())
    sharpe = priced("survivor_bond", {"method": "sharpe", "price_of_risk": 0.3}, **terms)
    assert sharpe.price == pytest.approx(values.mean() + 0.3 * values.std())
    assert priced(
        "survivor_bond", {"quoted_price": wang.price}, **terms
    ).price_of_risk == pytest.approx(0.3)
    with pytest.raises(InvalidInputError, match="Check the quote"):
        priced("survivor_bond", {"quoted_price": 5}, **terms)


def test_a_price_for_one_populations_risk_reaches_another_by_their_correlation():
    terms = {**MEN, "term": 25, "against": {"population": "female", "age": 65}, "fixed": 0}
    men, women = V[:25] @ survival(), V[:25] @ survival("female")
    found = priced("swap", {"price_of_risk": {"male": 0, "female": 0.3}}, **terms)
    shift = (found.price - found.mean) / found.standard_deviation
    assert shift == pytest.approx(0.3 * np.corrcoef(men, women)[0, 1], abs=0.02)


def test_a_mortality_bond_is_insurance_only_with_jumps():
    terms = {"weights": {"male": 0.65, "female": 0.35}, "term": 3, "principal": 400}
    calm = priced("mortality_bond", **terms)
    assert (calm.figures["expected_loss"], codes(calm.warnings)) == (0, ["no_jumps"])
    ruin = priced(
        "mortality_bond", jumps={"probability": 0.02, "size": 3, "volatility": 0}, **terms
    )
    assert ruin.figures["expected_loss"] == pytest.approx(1 - 0.98**3, abs=0.003)
    assert ruin.figures["fair_spread"] == pytest.approx(
        ruin.figures["expected_loss"] * V[2] / V[:3].sum()
    )
    assert (calm.price, ruin.price) == pytest.approx((400, 400))
    # Rates are about 2% lower a year on, so a rise of 43% is halfway through the layer.
    half = priced(
        "mortality_bond",
        jumps={"probability": 1, "size": 0.43, "volatility": 0},
        **terms | {"term": 1},
    )
    assert half.figures["expected_loss"] == pytest.approx(0.5, abs=0.08)


def test_a_later_mortality_bond_starts_from_each_paths_own_rates():
    bond = MortalityBond(
        type="mortality_bond", weights={"male": 1}, term=1, attachment=1, exhaustion=1.1
    )
    before, during = danes()["male"].on_paths()(slice(19, 21), np.arange(20, 80)).sum(axis=0)
    figures = bond.payoff(replace(market(), year=2033), np.mean).figures
    assert figures["expected_loss"] == pytest.approx((10 * (during / before - 1)).clip(0, 1).mean())


def test_a_bond_on_life_expectancy():
    def expectancy(sex, step):
        rates = danes()[sex].on_paths()(slice(step, step + 1), np.arange(121))[:, 0]
        return life_expectancy(rates, 0, sex)

    gain = sum(
        w * (expectancy(sex, 19) - expectancy(sex, 9))
        for sex, w in (("male", 0.25), ("female", 0.75))
    )
    terms = {"weights": {"male": 1, "female": 3}, "term": 20, "threshold": 1.5, "coupon": 1}
    flows = priced("life_expectancy_bond", bonus=10, participation=2, **terms).cash_flows.mean
    assert flows[19] == pytest.approx(np.mean(1 + (gain > 1.5) * (10 + 2 * (gain - 1.5))))
    assert np.flatnonzero(flows).tolist() == [9, 19]
