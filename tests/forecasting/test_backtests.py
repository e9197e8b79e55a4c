from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, ttest_1samp

from outlive.data.surface import Series
from outlive.errors import InvalidInputError
from outlive.forecasting.backtests.plan import resolve_backtest
from outlive.forecasting.backtests.ranking import holm, p_value
from outlive.forecasting.backtests.results import backtest
from outlive.forecasting.backtests.scores import Scores, Year, sums
from outlive.forecasting.backtests.settings import BacktestSettings
from outlive.forecasting.backtests.trial import trial
from outlive.store.formats import pack_projection
from tests.support.simulated import codes, denmark, grouped, surface

LEE_CARTER = {"model": {"type": "lee_carter"}, "paths": 500}
SEXES = {sex: denmark()[sex] for sex in ("female", "male")}
AGES = np.arange(60, 90)[:, None]


def scored(populations, *candidates, **settings):
    named = populations if isinstance(populations, dict) else {"p": populations}
    return backtest(named, BacktestSettings(candidates=candidates, **settings))


def test_errors_of_a_series_by_hand():
    """A drift of 2 from 18 gives 20 and 22. The outcomes are 21 and 20."""
    series = Series(np.arange(2000, 2007), np.array([10.0, 13, 14, 15, 18, 21, 20]))
    made = scored(series, {}, origins=[2004], horizon=5)
    scores = made.result().ranking[0].scores["value"]
    assert (scores.cells, scores.mae, scores.mspe, scores.bias) == (2, 1.5, 2.5, 0.5)
    assert scores.mape == pytest.approx((1 / 21 + 2 / 20) / 2)
    assert scores.no_change_ratio == pytest.approx(np.sqrt(5 / 13))
    assert scores.log_error == pytest.approx((np.log(21 / 20) + np.log(22 / 20)) / 2)
    assert [(row.group, row.bias) for row in made.scores("horizon")] == [(1, -1), (2, 2)]


def test_scores_of_normal_paths_match_their_closed_forms():
    """CRPS is that of Gneiting and Raftery (2007), for an outcome 2.5 deviations above the mean."""
    normals = norm.ppf((np.arange(100_000) + 0.5) / 100_000)[None]
    before, year = (
        Year(np.zeros(1), size * normals, np.array([seen]), np.zeros(1))
        for size, seen in ((0.25, 1.0), (1, 2.5))
    )
    scores = Scores.of(sums(year, before, [0.95, 0.99], False)[:, 0], [0.95, 0.99])
    crps = 2.5 * (2 * norm.cdf(2.5) - 1) + 2 * norm.pdf(2.5) - np.pi**-0.5
    missed, held = scores.intervals
    assert_allclose([scores.crps, missed.width], [crps, 3.92], atol=1e-3)
    assert missed.interval_score == pytest.approx(3.92 + 40 * (2.5 - 1.96), abs=0.02)
    assert (missed.coverage, held.coverage, held.interval_score) == (0, 1, held.width)
    assert_allclose([scores.forecast_volatility, scores.realised_volatility], [0.75, 1.5], 1e-3)


def test_rates_life_expectancy_and_the_annuity_by_hand():
    """The forecast is 0.1 at every age. The outcome is 0.2."""
    rates = np.full((40, 13), 0.1)
    rates[:, 10:] = 0.2
    made = scored(surface(rates, 60), LEE_CARTER, origins=[1979], horizon=3, interest=0.05)
    scores = made.result().ranking[0].scores
    assert_allclose([scores["rates"].log_bias, scores["rates"].mape], [-np.log(2), 0.5])
    assert scores["life_expectancy"].bias == pytest.approx(1 / 0.1 - 1 / 0.2)
    t = np.arange(1, 4)
    by_term = np.cumsum((np.exp(-0.1 * t) - np.exp(-0.2 * t)) / 1.05**t)
    assert_allclose(
        [row.bias for row in made.scores("horizon") if row.quantity == "annuity"], by_term
    )
    assert [row.group for row in made.scores("age")] == list(range(60, 100))


def test_life_expectancy_does_not_hang_on_the_ages_that_are_scored_or_grouped():
    """An open group closes the table. With none, it stops where the data do."""
    rates = np.tile(np.exp(-10 + 0.1 * np.arange(60, 100))[:, None], 11)
    rates[:, 10] *= 1.1
    data = surface(rates, 60, exposure=1e6 * np.exp(-np.cumsum(rates, axis=0) + rates / 2))

    def bias(population, **settings):
        made = scored(population, LEE_CARTER, origins=[1979], **settings)
        return made.result().ranking[0].scores["life_expectancy"].bias

    whole = bias(data)
    assert bias(data, scored_ages=(60, 70)) == whole
    assert bias(grouped(data, range(60, 91, 5))) == pytest.approx(whole, abs=0.15)
    lived = [(np.exp(-np.cumsum(m) + m) * -np.expm1(-m) / m).sum() for m in rates[5:20, [9, 10]].T]
    assert bias(data.select((60, 79), (0, 9999))) == pytest.approx(lived[0] - lived[1])


def test_series_of_rates_are_ranked_only_on_the_same_cells():
    def series(*ages):
        return {"model": {"type": "series", "of": "rates", "at": ages}, "paths": 50}

    same = scored(SEXES, series(60, 70), series(70, 80), origins=[2000], scored_ages=(65, 75))
    assert [each.rank for each in same.result().ranking] == [1, 2]
    apart = scored(SEXES, series(60), series(80), origins=[2000])
    assert [each.verdict for each in apart.result().ranking] == ["best", "incomplete"]


def test_what_is_skipped_or_cannot_be_added_is_said():
    rates_alone = replace(SEXES["male"].without([2000]), deaths=None, exposures=None)
    request = BacktestSettings(origins={"first": 1999, "last": 2001})
    settings, notes = resolve_backtest(request, {"p": rates_alone})
    assert (settings.origins, settings.sampling_noise) == ((1999, 2001), False)
    assert codes(notes) == ["origins_skipped", "no_sampling_noise"]


def test_an_expanding_window_keeps_its_first_year():
    long = {"p": surface(np.full((30, 100), 0.01), 60, first_year=1900)}
    settings, _ = resolve_backtest(BacktestSettings(origins=[1940, 1980]), long)
    assert settings.at(settings.candidates[0], 1980, long)[1].years == (1900, 1980)


def test_sampling_noise_makes_a_true_models_intervals_cover_observed_rates(rng):
    logs = -10 + 0.1 * AGES - 0.02 * np.arange(60)
    data = surface(np.exp(logs), 60, exposure=2e4, rng=rng)
    candidate = LEE_CARTER | {"jump_off": "fitted"}
    noisy, plain = (
        scored(data, candidate, origins=list(range(2015, 2028)), horizon=1, sampling_noise=noise)
        .result()
        .ranking[0]
        .scores["rates"]
        .intervals[0]
        .coverage
        for noise in (True, False)
    )
    assert plain < 0.5
    assert noisy == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize(
    "candidate",
    [
        {},
        {"model": {"type": "lee_carter"}, "dynamics": {"type": "auto"}},
        {"model": {"type": "booth_maindonald_smith"}, "fading_excess": {"half_life": 2}},
        {"model": {"type": "plat"}, "uncertainty": ["bootstrap", "age_residuals"], "replicates": 2},
        {"model": {"type": "product_ratio"}},
    ],
    ids=lambda each: each.get("model", {}).get("type", "auto"),
)
def test_nothing_after_an_origin_reaches_its_forecast(candidate, rng):
    def corrupted(each):
        later = each.years > 2000
        deaths = np.where(later, each.deaths * rng.uniform(0, 9, each.deaths.shape), each.deaths)
        exposures = np.where(later, each.exposures / 50, each.exposures)
        deaths[90:, later] = np.nan
        return replace(each, deaths=deaths, exposures=exposures, rates=deaths / exposures)

    outcomes = []
    for populations in (SEXES, {name: corrupted(each) for name, each in SEXES.items()}):
        request = BacktestSettings(candidates=[candidate | {"paths": 20}], origins=[2000, 2005])
        settings, _ = resolve_backtest(request, populations)
        made, tallies = trial(settings, settings.candidates[0], 2000, populations)
        stored = [pack_projection(each) for each in made.projections.values()]
        outcomes.append(
            (stored, made.settings, made.warnings, tallies["male", "rates"].by_age.sum())
        )
    assert outcomes[0][:3] == outcomes[1][:3]
    assert outcomes[0][3] != outcomes[1][3]


def test_origins_roll_and_windows_slide():
    request = {"origins": {"first": 1995, "last": 2006, "step": 5}, "exclude_years": [1990, 2007]}
    sliding, _ = resolve_backtest(BacktestSettings(**request, window=12), SEXES)
    assert sliding.origins == (1995, 2000, 2005)
    fits = [sliding.at(sliding.candidates[0], each, SEXES)[1] for each in (1995, 2005)]
    assert [(each.years, each.exclude_years) for each in fits] == [
        ((1984, 1995), (1990,)),
        ((1994, 2005), ()),
    ]
    made = scored(SEXES["male"], LEE_CARTER, **request, ages=(60, 69))
    by_origin = [row.cells for row in made.scores("origin") if row.quantity == "rates"]
    assert by_origin == [100, 90, 60]  # 2007 is not scored, and the data end in 2012
    usual, _ = resolve_backtest(BacktestSettings(), SEXES)
    assert usual.origins == (1987, 1992, 1997, 2002)
    assert [each.name for each in usual.candidates] == ["auto", "textbook"]


def test_groups_are_scored_as_groups():
    data = grouped(surface(np.exp(-10 + 0.1 * AGES - 0.02 * np.arange(30)), 60), range(60, 90, 5))
    candidates = LEE_CARTER, {"model": {"type": "series", "of": "rates"}}
    ranking = scored(data, *candidates, origins=[1989], horizon=2).result().ranking
    for each in ranking:
        assert each.scores["rates"].cells == 10
        assert each.scores["rates"].log_error < 0.001


def test_a_candidate_that_fails_at_an_origin_is_shown_and_not_ranked():
    picky = {"model": {"type": "booth_maindonald_smith"}, "paths": 100}
    partial = {"model": {"type": "series", "of": "rates", "at": [70]}}
    result = scored(SEXES, picky, partial, LEE_CARTER, origins=[1990, 2000]).result()
    assert [(each.candidate, each.rank, each.verdict) for each in result.ranking] == [
        ("lee_carter", 1, "best"),
        ("booth_maindonald_smith", None, "failed"),
        ("series", None, "incomplete"),
    ]
    (failure,) = result.ranking[1].failures
    assert (failure.origin, "shortest period" in failure.detail) == (1990, True)
    assert "failed at some origin: booth_maindonald_smith" in result.summary


def test_a_ranking_tells_a_real_difference_from_noise():
    flat = LEE_CARTER | {"name": "flat", "long_term": {"rate": -0.03, "convergence_years": 1}}
    like = {"model": {"type": "lee_carter", "method": "weighted"}, "name": "like", "paths": 100}
    settings = {"origins": [1992, 1997, 2002, 2007], "horizon": 5, "ages": (60, 89)}
    ranking = scored(SEXES, flat, like, LEE_CARTER, **settings).result().ranking
    assert [each.verdict for each in ranking] == ["best", "not_clearly_worse", "worse"]
    assert ranking[2].candidate == "flat"
    alone = scored(SEXES["male"], flat, LEE_CARTER, origins=[2000]).result().ranking
    assert (alone[1].verdict, alone[1].p_value) == ("untested", None)


def test_origins_that_share_no_years_give_the_t_test(rng):
    differences = rng.normal(0.5, 1, (1, 8))
    expected = ttest_1samp(differences[0], 0).pvalue
    assert p_value(differences, range(1950, 2030, 10), 10) == pytest.approx(expected)
    assert holm([0.04, None, 0.01, 0.03]) == pytest.approx([0.06, None, 0.03, 0.06])


def test_the_test_keeps_its_level_when_origins_overlap(rng):
    """Each origin sums ten years' differences. A plain t-test rejects over half of the time."""
    yearly = rng.normal(size=(1000, 1, 29)) + rng.normal(size=(1000, 3, 29))
    summed = np.lib.stride_tricks.sliding_window_view(yearly, 10, axis=2).sum(axis=3)
    assert np.mean([p_value(each, range(20), 10) < 0.05 for each in summed]) < 0.07
    assert np.mean(ttest_1samp(summed.reshape(1000, -1), 0, axis=1).pvalue < 0.05) > 0.5


@pytest.mark.parametrize(
    ("settings", "message", "pointer"),
    [
        ({"origins": [2012]}, "2012 lack those", "/origins"),
        ({"origins": [1900, 2000]}, "1900 lack those", "/origins"),
        ({"origins": [2011], "exclude_years": [2012]}, "2011 lack those", "/origins"),
        ({"candidates": [{}, {}, {"name": "auto (0)"}]}, "Rename one", "/candidates"),
        ({"origins": {"first": 2000, "last": 1990}}, "no origin", "/origins"),
        ({"origins": {"first": 1000, "last": 2000}}, "the limit is 1,000", "/origins"),
        ({"origins": [1976]}, "at least 5 years", "/candidates/0/years"),
        ({"candidates": [{"name": "a"}] * 2}, "named 'a'", "/candidates"),
        ({"age": 120}, "No scored interval", "/age"),
        ({"rank_by": {"quantity": "value"}}, "have no value", "/rank_by/quantity"),
        (
            {"candidates": [{"model": {"type": "cbd"}}], "scored_ages": (0, 89)},
            "starts at age 55",
            "/scored_ages",
        ),
    ],
)
def test_refusals(settings, message, pointer):
    with pytest.raises(InvalidInputError, match=message) as refusal:
        resolve_backtest(BacktestSettings(**settings), SEXES)
    assert refusal.value.pointer == pointer


def test_a_candidate_that_cannot_work_is_named_at_once():
    candidates = [{}, {"model": {"type": "li_lee"}}]
    _, notes = resolve_backtest(BacktestSettings(candidates=candidates), {"p": SEXES["male"]})
    assert "candidate_failed" in codes(notes)
