"""The default model on rates that are known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from outlive.errors import InvalidInputError
from outlive.forecasting import views
from outlive.models.blend import AHEAD, spans
from tests.support.simulated import codes, denmark, grouped, run, surface, thinned

AGES = np.arange(50, 81)


def improving(by_year, exposure=1e8, rng=None):
    logs = -10 + 0.1 * AGES[:, None] - np.cumsum(by_year)
    return surface(np.exp(logs), first_age=50, exposure=exposure, rng=rng)


def central_logs(made, name="p", years=120):
    return np.log(made.projections[name].on_paths(None)(slice(0, years), AGES)[..., 0])


def test_the_usual_pace_simply_goes_on():
    data = improving([0.018] * 40)
    expected = np.log(data.rates[:, -1:]) - 0.018 * np.arange(1, 121)
    assert_allclose(central_logs(run(data, paths=1)), expected, atol=2e-3)


def test_another_pace_goes_on_at_first_and_fades_halfway_to_the_usual():
    """Its gap of 0.6% from the long-run 2.4% halves every twenty years."""
    changes = -np.diff(central_logs(run(improving([0.03] * 40), paths=1))[-1])
    assert_allclose(changes[[0, 19, 118]], [0.0297, 0.027, 0.0241], atol=2e-4)


def test_a_recent_rise_is_not_carried_on_for_a_century():
    changes = -np.diff(central_logs(run(improving([0.02] * 20 + [-0.01] * 35), paths=1))[-1])
    assert changes[0] < 0 < 0.005 < changes[60:].min()


def test_rates_can_be_recomputed_from_the_fit():
    made = run(denmark()["male"], paths=1)
    at_70 = {
        name: values[70] for name, values in made.fits["p"].parameters.items() if name[0] != "z"
    }
    knots = [at_70[f"improvement_{years}"] for years in AHEAD]
    fall, _ = quad(lambda h: np.interp(h, AHEAD, knots), 0, 37, points=AHEAD[1:5])
    served = views.rates(made.projections["p"], [0.9], ages=(70, 70), years=(2049, 2049))
    assert np.log(served.central[0][0]) == pytest.approx(at_70["ax"] - fall, abs=1e-9)
    assert_allclose(spans(np.array([-7, 0, 200])).sum(axis=0), [-7, 0, 200])
    assert [each.subject for each in made.fits["p"].choices][1:3] == [
        "recent trend",
        "long-run trend",
    ]


def test_a_book_borrows_from_its_country_and_the_country_hardly_at_all(rng):
    country = denmark()["male"]
    book = thinned(country, 0.01, rng)
    both, alone = run({"p": country, "book": book}, ages=(50, 90)), run(country, ages=(50, 90))
    assert both.fits["book"].parameters["borrowed_share"][25] > 0.6
    assert np.abs(central_logs(both, years=30) - central_logs(alone, years=30)).max() < 0.03
    apart = run({"p": country, "book": book}, ages=(50, 90), model={"type": "auto", "borrow": 0})
    assert_allclose(central_logs(apart), central_logs(alone))


def test_rates_alone_keep_their_zeros(rng):
    small = thinned(denmark()["male"], 0.05, rng)
    counted, alone = (
        np.mean(run(each, paths=1).fits["p"].parameters["ax"][3:16])
        for each in (small, replace(small, deaths=None, exposures=None))
    )
    assert (small.rates[3:16, -10:] == 0).mean() > 0.7
    assert alone == pytest.approx(counted, abs=0.3)


@pytest.mark.parametrize("exposure", [8, 80])
def test_a_small_books_intervals_allow_for_the_error_in_its_level(exposure, rng):
    """About 9 or 90 deaths a year, for 15 years."""
    errors, claimed = [], []
    for _ in range(40):
        made = run(
            improving([0.018] * 15, exposure, rng), horizon=1, paths=200, final_outliers="keep"
        )
        logs = np.log(made.projections["p"].on_paths()(slice(0, 1), np.array([70])))
        errors.append(logs.mean() - (-3 - 0.018 * 16))
        claimed.append(logs.std())
    # The truth here has no shocks of its own, so the paths may well spread further than it needs.
    assert 0.8 < np.mean(claimed) / np.sqrt(np.mean(np.square(errors))) < 2


def test_a_volatile_past_widens_the_intervals_and_a_calm_one_does_not_narrow_them(rng):
    paces = ([0.018] * 45, rng.normal(0.018, 0.008, 45), rng.normal(0.018, 0.1, 45))
    reports = [run(improving(each), paths=1, final_outliers="keep").dynamics for each in paces]
    still, calm, wild = (each.series["p:z70"].scale for each in reports)
    assert still == calm == 1
    assert wild > 1.5


def test_the_paths_spread_as_the_formula_says():
    """A shock of s stays, and adds 0.21 s to a drift that keeps 97% of itself each year. What is
    not
    common to the three bands closes by 2% a year."""
    made = run(improving([0.018] * 40), uncertainty=["process"], paths=20_000, horizon=30)
    moves = np.sqrt(made.dynamics.covariance[0][0]) * np.append(1, 0.21 * 0.97 ** np.arange(29))
    lasting, closing = (np.convolve(moves, kept ** np.arange(30))[:30] for kept in (1, 0.98))
    common = sum(made.fits["p"].parameters[f"b{band}"][20] for band in (50, 70, 90)) ** 2 / 3
    variance = common * lasting @ lasting + (1 - common) * closing @ closing
    logs = np.log(made.projections["p"].on_paths()(slice(29, 30), np.array([70])))
    assert logs.std() == pytest.approx(np.sqrt(variance), rel=0.02)


@pytest.mark.parametrize(
    "changed",
    [
        lambda each, rng: each.select((0, 99), (1998, 2012)),
        lambda each, rng: grouped(each, [0, 1, *range(5, 100, 5)]),
        lambda each, rng: replace(each, deaths=None, exposures=None),
        lambda each, rng: thinned(each.select((55, 99), (1998, 2012)), 0.05, rng),
        lambda each, rng: each.without([2005, 2010]),
    ],
    ids=["15 years", "grouped", "rates alone", "a book", "gaps"],
)
def test_less_data_give_much_the_same_forecast(changed, rng):
    whole, less = (
        run(each, horizon=20).headlines["p"][-1]
        for each in (denmark()["male"], changed(denmark()["male"], rng))
    )
    assert less.central == pytest.approx(whole.central, abs=0.7)
    assert less.intervals[1].lower < whole.central - 1 < whole.central + 1 < less.intervals[1].upper


@pytest.mark.parametrize("ages", [(70, 70), (70, 71)])
def test_one_or_two_ages_will_do(ages):
    made = run(improving([0.018] * 20), ages=ages, paths=1)
    assert views.rates(made.projections["p"], [0.9]).central[0][0] == pytest.approx(
        np.exp(-3 - 0.018 * 21), rel=1e-3
    )


def test_a_pandemic_at_the_end_is_left_out():
    made = run(improving([0.018] * 39 + [-0.15]), paths=1)
    assert "final_years_excluded" in codes(made.warnings)
    assert_allclose(central_logs(made)[:, 0], -10 + 0.1 * AGES - 0.018 * 41, atol=1e-3)


def test_other_dynamics_get_a_model_whose_factors_have_a_trend():
    assert (
        run(denmark()["male"], dynamics={"type": "random_walk"}).settings.model.type == "lee_carter"
    )
    with pytest.raises(InvalidInputError, match="suit only the model 'auto'"):
        run(denmark()["male"], model={"type": "cbd"}, dynamics={"type": "calibrated"})
