import numpy as np
import pytest

from outlive.data.surface import Series
from outlive.errors import InvalidInputError
from outlive.forecasting.outliers import outlying_years
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import ForecastSettings
from tests.support.simulated import codes, denmark, run, run_lee_carter, surface, thinned


def resolved(populations, **settings):
    return resolve(ForecastSettings(**settings), populations)[::2]


def test_defaults_are_the_span_that_can_be_fitted_well(rng):
    long = surface(np.full((110, 100), 0.01), first_year=1900)
    settings, _ = resolved({"p": long})
    assert (settings.ages, settings.years) == ((0, 99), (1950, 1999))
    assert (settings.model.type, settings.dynamics.type) == ("auto", "calibrated")
    assert resolved({"p": long, **denmark()})[0].years == (1974, 1999)
    assert resolved(denmark())[0].ages == (0, 98)  # 99+ is open
    assert 85 < resolved({"p": thinned(denmark()["male"], 0.02, rng)})[0].ages[1] < 95
    series, _ = resolved({"p": Series(np.arange(1900, 2000), rng.normal(size=100))})
    assert (series.model.type, series.years, series.ages) == ("series", (1900, 1999), None)


def test_a_year_with_no_data_counts_as_excluded():
    made = run(denmark()["male"].without([1990]))
    assert codes(made.warnings) == ["missing_years"]
    excluded = run(denmark()["male"], exclude_years=[1990])
    assert made.fits["p"].model_dump_json() == excluded.fits["p"].model_dump_json()


def test_excluded_first_years_have_no_factor():
    made = run_lee_carter(denmark()["male"], exclude_years=[1974])
    assert np.isnan(made.fits["p"].parameters["kt"][0])
    assert made.dynamics.years == (1975, 2012)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": (1950, 2012)}, r"Choose years within \[1974, 2012\]"),
        ({"years": (2010, 2012), "model": {"type": "lee_carter"}}, "these are too few"),
        ({"years": (2009, 2012)}, "at least 5 years, and there are 4"),
        ({"ages": (99, 99)}, "No closed interval"),
        ({"exclude_years": list(range(1976, 2005))}, "only 10 of the 39 years"),
        ({"model": {"type": "series"}}, "Use lee_carter"),
        ({"paths": 100_000, "model": {"type": "heligman_pollard"}}, "at most 36,764 paths"),
    ],
)
def test_refusals_say_what_would_work(settings, message):
    with pytest.raises(InvalidInputError, match=message):
        resolved(denmark(), **settings)


def test_populations_that_do_not_go_together_are_refused():
    males = denmark()["male"]
    with pytest.raises(InvalidInputError, match="no years in common: a has 1974-1990, b has 1995"):
        resolved(
            {"a": males.select((0, 99), (1974, 1990)), "b": males.select((0, 99), (1995, 2012))}
        )
    with pytest.raises(InvalidInputError, match="b is a series and a has rates"):
        resolved({"a": males, "b": Series(males.years, males.rates[0])})


def test_passing_shocks_are_outliers_but_noise_and_lasting_steps_are_not(rng):
    years, walk = np.arange(1950, 2020), np.cumsum(rng.normal(0.2, 0.1, 70))
    shocks = np.isin(years, [1950, 1970, 1971, 1972, 2018, 2019])
    assert outlying_years(Series(years, walk - 1.5 * shocks)) == years[shocks].tolist()
    assert outlying_years(Series(years, walk + 0.4 * (years > 1985))) == []
    walks = np.cumsum(rng.normal(size=(300, 70)), axis=1)
    assert np.mean([2019 in outlying_years(Series(years, each)) for each in walks]) < 0.02
