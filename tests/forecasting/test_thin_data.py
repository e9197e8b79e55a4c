"""Small books, short windows and partly filled tables."""

from dataclasses import replace

import numpy as np
import pytest

from outlive.data.surface import Series, Surface
from outlive.errors import InvalidInputError
from tests.support.pricing import quoted
from tests.support.simulated import codes, denmark, grouped, run, thinned


def annuity(made, age=65, name="p"):
    projection = made.projections[name]
    return quoted(projection, age, interest=0.04, levels=[0.95])


def blanked(population, ages, years):
    cells = np.outer(np.isin(population.ages, ages), np.isin(population.years, years))
    axes = population.ages, population.widths, population.years
    emptied = Surface.from_counts(
        *axes, np.where(cells, np.nan, population.deaths), population.exposures
    )
    return replace(emptied, sex=population.sex)


@pytest.mark.parametrize("model", ["auto", "lee_carter"])
@pytest.mark.parametrize(("deaths_a_year", "first_year"), [(25, 1983), (70, 1998), (220, 2003)])
def test_small_books_are_fitted_and_priced_near_their_parent(rng, deaths_a_year, first_year, model):
    parent = denmark()["male"].select((55, 98), (first_year, 2012))
    books = [thinned(parent, deaths_a_year / parent.deaths[:, -1].sum(), rng) for _ in range(20)]
    made = [run(book, model={"type": model}, paths=10) for book in books]
    assert model == "auto" or all("ages_pooled" in codes(each.warnings) for each in made)
    values = [annuity(each).central for each in made]
    assert np.median(values) == pytest.approx(
        annuity(run(parent, model={"type": model})).central, rel=0.04
    )


def test_a_year_with_only_a_few_ages_counts_as_missing():
    males = denmark()["male"]
    made = run(blanked(males, range(15, 100), [2012]))
    assert codes(made.warnings) == ["missing_years"]
    assert annuity(made) == annuity(run(males, exclude_years=[2012]))


@pytest.mark.parametrize(("empty", "kept"), [(range(85, 100), "0-84"), (range(50), "50-98")])
def test_rates_are_not_invented_for_empty_ages_at_the_ends(empty, kept):
    partial = blanked(denmark()["male"], empty, range(1974, 2013))
    with pytest.raises(InvalidInputError, match=f"data only at ages {kept}"):
        run(partial, ages=(0, 98))
    assert "-".join(map(str, run(partial).settings.ages)) == kept


@pytest.mark.parametrize("last_age", [84, 89])
@pytest.mark.parametrize("sex", ["female", "male"])
def test_the_closure_stands_in_well_for_the_ages_left_out(sex, last_age):
    whole, cut = (run(denmark()[sex], ages=(50, last)) for last in (98, last_age))
    assert annuity(cut).central == pytest.approx(annuity(whole).central, rel=0.01)
    assert annuity(cut, 85).central == pytest.approx(annuity(whole, 85).central, rel=0.05)


def test_a_closure_from_79_is_rougher_and_says_so():
    whole, cut = (run(denmark()["female"], ages=(50, last)) for last in (98, 79))
    assert "closure_from_young_age" in codes(cut.warnings)
    assert annuity(cut).central == pytest.approx(annuity(whole).central, rel=0.02)


def test_an_open_group_does_not_cut_another_population_short():
    females, males = denmark().values()
    made = run({"f": females, "m": grouped(males, [0, 1, *range(5, 86, 5)])})
    assert (made.fits["f"].ages[-1], made.fits["m"].ages[-1]) == (98, 80)
    assert codes(made.warnings) == ["open_age_left_out"]
    closed = run({"f": females, "m": males.select((0, 84), (1974, 2012))})
    assert "ages_narrowed" in codes(closed.warnings)


def test_absurd_series_are_warned_of(rng):
    years = np.arange(1960, 2020)
    falling = Series(years, 1200 - 10 * np.arange(60) + rng.normal(size=60))
    assert "implausible_series" in codes(run(falling, horizon=80).warnings)
    assert run(falling, horizon=80, model={"type": "series", "transform": "log"}).warnings == []
    wild = Series(years, 75 + 4 * np.sin(years * 2.0))
    assert "implausible_series" in codes(run(wild).warnings)


def test_steady_growth_has_no_outliers(rng):
    growing = Series(np.arange(1980, 2020), 1.1 ** np.arange(40) * rng.normal(1, 0.01, 40))
    assert run(growing, model={"type": "series", "transform": "log"}).settings.exclude_years == ()


def test_a_walk_seen_only_by_five_year_means_keeps_its_variance(rng):
    variances = []
    for walk in np.cumsum(rng.normal(1, 2, (200, 100)), axis=1):
        means = np.repeat(walk.reshape(-1, 5).mean(axis=1), 5)
        made = run(
            Series(np.arange(1900, 2000), means, np.arange(100) % 5 != 2), paths=1, uncertainty=[]
        )
        variances.append(made.dynamics.covariance[0][0])
    assert made.projections["p"].first_year == 2000
    assert np.mean(variances) == pytest.approx(4, rel=0.15)
    with pytest.raises(InvalidInputError, match="Only a forecast with random_walk"):
        run(
            Series(np.arange(1900, 2000), means, np.arange(100) % 5 != 2),
            dynamics={"type": "arima"},
        )
