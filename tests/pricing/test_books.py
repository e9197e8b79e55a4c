from itertools import zip_longest

import numpy as np
import pytest
from pydantic import TypeAdapter

from outlive.actuarial.discounting import discounting
from outlive.forecasting.settings import ForecastSettings
from outlive.pricing.book import Book
from outlive.pricing.capital import Tail, a_year_on
from outlive.pricing.hedges import hedge
from outlive.pricing.prices import AnyInstrument
from outlive.pricing.quotes import Holding, Policy, contracts
from tests.support.pricing import basis_of, danes, market, on_table, quoted
from tests.support.simulated import lee_carter_truth, run, surface

DISCOUNT = discounting(0.03)


def valued(policies, projections, paths=1000):
    basis = basis_of(projections)
    book = Book([Holding.of(Policy(**each), basis) for each in policies])
    return book.values(basis, DISCOUNT, paths if projections else 0, seed=1)


def random_policy(rng):
    def life():
        return {
            "population": str(rng.choice(["female", "male"])),
            "age": 70 + rng.choice([0, 0.3, 0.75, 1]),
        }

    def pick(*options):
        return options[rng.integers(len(options))]

    kind = pick(
        {"guarantee": pick(0, 5, 10)},
        {"frequency": pick(12, "continuous"), "timing": "arrears"},
        {"benefit": pick("assurance", "endowment"), "term": pick(10, 20)},
        {
            "second_life": life(),
            "status": "last_survivor",
            "survivor_share": pick(0.5, 1),
            "guarantee": pick(0, 5),
        },
        {"second_life": life(), "status": "reversionary"},
    )
    return {
        "life": life(),
        "amount": rng.uniform(1, 9),
        "escalation": pick(0, 0.03),
        "deferral": pick(0, 3),
        **kind,
    }


def test_a_book_is_the_sum_of_its_quotes(rng):
    policies = [random_policy(rng) for _ in range(120)]
    book, quotes = (
        valued(policies, danes()),
        [quoted(danes(), cash_flows=True, **each) for each in policies],
    )
    each = [(q.central, q.mean, q.standard_deviation) for q in quotes]
    np.testing.assert_allclose(book.by_policy, each, rtol=1e-8, atol=1e-12)
    assert book.totals[1:].mean() == pytest.approx(sum(q.mean for q in quotes))
    by_year = zip_longest(*(q.cash_flows.central for q in quotes), fillvalue=0)
    assert book.cash_flows[:, 0] == pytest.approx(list(map(sum, by_year)))
    assert book.shocks.longevity == pytest.approx(sum(max(q.shocks.longevity, 0) for q in quotes))
    assert book.duration == pytest.approx(
        sum(q.duration * q.central for q in quotes) / book.totals[0]
    )


def test_drawn_lifetimes_average_to_the_value(rng):
    basis = basis_of(danes())
    for _ in range(25):
        one = contracts([Holding.of(Policy(**random_policy(rng)), basis)], basis, central=True)
        outcomes = one.outcomes(DISCOUNT, 20_000, rng)[0]
        expected = one.values(DISCOUNT)[0, 0]
        assert outcomes.mean() == pytest.approx(expected, abs=4 * outcomes.std() / 141, rel=0.005)


@pytest.mark.parametrize("count", [100, 5000])
def test_chance_risk_is_binomial(count):
    policy = {"life": on_table([0.2, 1]), "benefit": "pure_endowment", "term": 1, "amount": 103}
    book = valued([policy] * count, None)
    deviation = 100 * np.sqrt(count * 0.2 * 0.8)
    assert book.totals == pytest.approx([80 * count])
    assert book.chance_deviation == pytest.approx(deviation, rel=0.01)
    assert book.chance.std() == pytest.approx(deviation, rel=0.06)


def test_one_large_policy_keeps_its_tail_in_a_large_book():
    pension = {"life": on_table([0.2, 1]), "amount": 100}
    large = {"life": on_table([0.02, 1]), "benefit": "assurance", "term": 1, "amount": 1.03e6}
    book = valued([pension] * 1500 + [large], None)
    assert Tail.of(book.chance, 0.995).value_at_risk == pytest.approx(980_000, rel=0.01)


def test_bonds_on_other_populations_have_basis_risk():
    book = valued([{"life": {"population": "male", "age": 65}}], danes())
    for terms in (
        {"type": "life_expectancy_bond", "age": 65, "participation": 1, "threshold": -5},
        {"type": "mortality_bond", "attachment": 0.1, "exhaustion": 50},
    ):
        bonds = (
            TypeAdapter(AnyInstrument).validate_python(terms | {"weights": {sex: 1}, "term": 20})
            for sex in ("male", "female")
        )
        own, other = (hedge(book.totals, 0, ["male"], [bond], market()) for bond in bonds)
        assert own.basis_risk is None
        assert other.variance_removed + other.basis_risk >= own.variance_removed - 0.002


def test_tails_of_a_normal_loss(rng):
    tail = Tail.of(rng.normal(10, 2, 400_000), 0.995)
    assert (tail.value_at_risk, tail.expected_shortfall) == pytest.approx(
        (2 * 2.576, 2 * 2.892), rel=0.01
    )
    repeats = [Tail.of(rng.normal(size=4000), 0.995) for _ in range(200)]
    spread = np.std([each.value_at_risk for each in repeats])
    assert np.mean([each.standard_error for each in repeats]) == pytest.approx(spread, rel=0.15)


def test_hedges_and_basis_risk():
    life = {"population": "male", "age": 65}
    book = valued([{"life": life, "timing": "arrears", "amount": 7}], danes())

    def hedged(population):
        swap = TypeAdapter(AnyInstrument).validate_python(
            {"type": "swap", "population": population, "age": 65, "term": None}
        )
        return hedge(book.totals, book.chance_deviation, ["male"], [swap], market())

    own, other = hedged("male"), hedged("female")
    assert (own.ratios[0], own.variance_removed, own.basis_risk) == (
        pytest.approx(7),
        pytest.approx(1),
        None,
    )
    assert own.total_variance_removed < 0.05  # one life is nearly all luck
    women = valued([{"life": life | {"population": "female"}, "timing": "arrears"}], danes())
    explained = np.corrcoef(book.totals[1:], women.totals[1:])[0, 1] ** 2
    assert (other.variance_removed, other.basis_risk) == pytest.approx(
        (explained, 1 - explained), abs=0.002
    )


def test_one_year_risk_of_a_random_walk(rng):
    """A shock e moves k by e, and the drift by e / n: so k in year h moves by e (1 + (h - 1) /
    n)."""
    ages, n = np.arange(60, 100), 40
    a, b, k = lee_carter_truth(ages, n, rng)
    data = {"p": surface(np.exp(a[:, None] + b[:, None] * k), 60, exposure=1e8, rng=rng)}
    options = {"dynamics": {"type": "random_walk"}, "paths": 400, "jump_off": "fitted"}
    projection = run(data, **options).projections["p"]
    revised = a_year_on(
        ForecastSettings(**options), data, {"p": projection}, 400, 1, lambda *_: None
    )["p"]

    shocks = projection.paths.values(slice(0, 1))[0, 0]
    shocks = shocks - shocks.mean()  # risk is measured from the mean
    h = np.arange(30)[:, None]
    future = k[-1] + np.diff(k).mean() * (h + 1) + shocks * (1 + h / n)
    alive = np.exp(-np.exp(a[10:, None] + b[10:, None] * future).cumsum(axis=0))
    expected = 1.03 ** -np.arange(1, 31) @ alive
    found = quoted(revised, 70, term=30, timing="arrears")
    assert found.mean == pytest.approx(expected.mean(), abs=0.03 * expected.std())
    assert found.standard_deviation == pytest.approx(expected.std(ddof=1), rel=0.02)
