"""Lives on a forecast, and on a table that a forecast carries forward."""

import numpy as np
import pytest

from outlive.data.reading.files import File
from outlive.data.reading.options import ReadOptions
from outlive.errors import InvalidInputError
from outlive.pricing.tables import read_table
from tests.support.pricing import danes, quoted, value
from tests.support.shared import shared
from tests.support.simulated import run, surface


def steady():
    """Every rate falls by exactly 2% a year, to 2019."""
    ages, years = np.arange(60, 101)[:, None], np.arange(30)
    rates = np.exp(-10 + 0.09 * ages) * 0.98**years
    exact = run(surface(rates, 60, 1990, 1e9), dynamics={"type": "random_walk"}, paths=20)
    return rates, exact.projections["p"]


def test_cohort_period_and_fractional_ages_on_known_improvements():
    rates, projection = steady()
    t = np.arange(11)

    def annuity(m, age=0):
        return value([*(1 - np.exp(-m)), 1], age, interest=0.03, term=10)

    now = rates[10:21, -1] * 0.98  # ages from 70, in 2020
    assert quoted(projection, 70, term=10).central == pytest.approx(
        annuity(now * 0.98**t), rel=1e-6
    )
    assert quoted(projection, 70, term=10, basis="period").central == pytest.approx(
        annuity(now), rel=1e-6
    )
    later = quoted(projection, 70, term=10, year=2025).central
    assert later == pytest.approx(annuity(now * 0.98 ** (t + 5)), rel=1e-6)
    # Half a year older, a life reaches each age half a year sooner.
    between = quoted(projection, 70.5, term=10).central
    assert between == pytest.approx(annuity(now * 0.98 ** (t - 0.5).clip(0), 0.5), rel=2e-5)
    assert quoted(projection, 70.999999).central == pytest.approx(
        quoted(projection, 71).central, rel=1e-5
    )


@pytest.mark.parametrize("year", [2010, 2019, 2023])
def test_a_table_is_carried_forward_from_its_year(year):
    rates, projection = steady()
    t, base = np.arange(10), np.linspace(0.01, 0.05, 10)
    then = rates[10:20, -1] * 0.98 ** (year - 2019)
    ratio = np.expm1(-then * 0.98 ** (2020 + t - year)) / np.expm1(-then)
    life = {"age": 70, "percent": 80, "table": {"first_age": 70, "q": [*base, 1], "year": year}}
    expected = value([*(0.8 * base * ratio), 1], interest=0.03)
    assert quoted(projection, life=life).central == pytest.approx(expected, rel=1e-6)
    del life["table"]["year"]
    with pytest.raises(InvalidInputError, match="needs its `year`"):
        quoted(projection, life=life)


def test_two_populations_share_their_paths():
    him, her = {"population": "male", "age": 68}, {"population": "female", "age": 64}
    joint = quoted(danes(), life=him, second_life=her, status="joint", term=30)
    alive = [
        np.exp(-danes()[each["population"]].cohort_rates(each["age"], 2013)[:29].cumsum(axis=0))
        for each in (him, her)
    ]
    paths = 1 + 1.03 ** -np.arange(1, 30) @ (alive[0] * alive[1])
    assert (joint.mean, joint.standard_deviation) == pytest.approx(
        (paths.mean(), paths.std(ddof=1))
    )


def published(path, **options):
    return read_table(File("", shared(f"data/formats/{path}").read_bytes()), ReadOptions(**options))


def test_published_tables():
    table, _ = published("soa-xtbml/t2581.xml", year=2012)
    assert (table.first_age, table.year, table.q[65], table.q[-1]) == (0, 2012, 0.009007, 1)
    for scale in ("t2583", "t3610"):
        with pytest.raises(InvalidInputError, match="improvement scale"):
            published(f"soa-xtbml/{scale}.xml")
    with pytest.raises(InvalidInputError, match="Choose one with `sex`"):
        published("semicolon/DAV2008T.csv")
    assert published("semicolon/DAV2008T.csv", sex="female")[0].q[:2] == (0.005088, 0.000387)
    with pytest.raises(InvalidInputError, match="does not apply to XTbML"):
        published("soa-xtbml/t2581.xml", sex="female")


def test_a_table_of_a_forecast_year_is_certain_in_that_year():
    table = {"first_age": 70, "q": [0.1, 1], "year": 2030}
    found = quoted(danes(), life={"population": "male", "age": 70, "table": table}, year=2030)
    assert (found.mean, found.standard_deviation) == pytest.approx((1 + 0.9 / 1.03, 0))


def test_a_percent_is_not_a_fraction():
    with pytest.raises(ValueError, match="90 means 90%"):
        quoted(danes(), life={"age": 70, "percent": 0.9})


def from_text(text, **options):
    return read_table(File("", text.encode()), ReadOptions(**options))[0]


def test_a_short_table_is_left_open():
    table = from_text("year,age,qx\n2015,60,0.01\n2015,61,0.018\n")
    assert (table.q, table.year) == ((0.01, 0.018), 2015)
    with pytest.raises(InvalidInputError, match="payments go on beyond"):
        quoted(None, life={"age": 60, "table": table})
    assert from_text("age,AM92\n99,0.2\n100,0.25\n", column=["probabilities:AM92"]).q[-1] == 1


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,improvement\n60,0.01\n61,0.02\n", {}, "column=probabilities:improvement"),
        ("Life table for females\n\nage,qx\n60,0.01\n61,0.02\n", {"sex": "male"}, "female"),
        ("sex,age,qx\nF,60,0.01\nF,61,0.02\n", {"sex": "male"}, "tables for: female"),
        ("year,age,qx\n2015,60,0.01\n2015,61,0.02\n", {"year": 2008}, "years 2015"),
        ("age,qx\n60,0.01\n61,0.02\n", {"ages": "60"}, "does not apply"),
        *[
            (f"age,qx\n60,{q}\n61,0.02\n62,0.03\n63,0.04\n", {}, "not a number|gaps")
            for q in ("", "O.01", "#N/A", "#REF!")
        ],
        ("age,qx\n60,0.01\n61,0.02\n62,\n", {}, "not a number|gaps"),
    ],
)
def test_a_file_that_is_not_the_table_asked_for(text, options, message):
    with pytest.raises(InvalidInputError, match=message):
        from_text(text, **options)


def test_improvements_are_not_taken_for_mortality():
    scale = File("", b"age,2020,2021\n94,0.004,0.004\n95,0.003,0.003\n")
    with pytest.raises(InvalidInputError, match="too low to be mortality"):
        read_table(scale, ReadOptions(year=2020))
