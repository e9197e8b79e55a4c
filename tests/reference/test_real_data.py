"""The files in data/hmd, and what history says of them."""

import numpy as np
import pytest

from outlive.data.dataset import assemble
from outlive.data.reading.files import read_files
from outlive.forecasting import views
from outlive.forecasting.outliers import outlying_years
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import ForecastSettings
from tests.support.shared import COUNTRIES, hmd, shared
from tests.support.simulated import codes, grouped, run


def read(**paths):
    files = {part: shared(f"data/{path}").read_bytes() for part, path in paths.items()}
    return assemble(read_files(files)).populations


@pytest.mark.parametrize("country", ["CAN", "TWN"])
def test_exposures_from_1_january_populations(country):
    """The derived CSV beside the files was made by the same rule, across a change of territory."""
    ours = read(deaths=f"hmd/{country}/Deaths_1x1.txt", population=f"hmd/{country}/Population.txt")
    theirs = read(table=f"hmd/{country}/deaths_exposures_derived.csv")
    np.testing.assert_allclose(ours["male"].exposures, theirs["male"].exposures, atol=1e-3)


def test_life_expectancy_is_close_to_the_databases_own():
    folder = "formats/hmd-AUS-2019"
    published = read(series=f"{folder}/E0per.txt")["female"].select((1950, 2016)).values
    # Groups hide the sizes of their cohorts, which the database's single-age tables know.
    for grouping, tolerance in (("1x1", 0.03), ("5x1", 0.08)):
        files = {
            part: f"{folder}/{part.title()}_{grouping}.txt" for part in ("deaths", "exposures")
        }
        projection = run(read(**files)["female"], paths=1).projections["p"]
        assert views.observed_expectancy(projection, 0) == pytest.approx(published, abs=tolerance)


@pytest.mark.parametrize("country", COUNTRIES)
def test_grouped_ages_forecast_as_single_ones_do(country):
    single = hmd(country)["male"]
    found = [
        views.expectancy(
            run(each, paths=1, years=(1970, 2019)).projections["p"], [0.9], 65, "cohort"
        )
        for each in (single, grouped(single, [0, 1, *range(5, 101, 5)]))
    ]
    assert found[1].central[0] == pytest.approx(found[0].central[0], abs=0.06)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_wars_and_pandemics_are_found(sex):
    def found(country):
        return set(outlying_years(hmd(country)[sex].select((0, 99), (1900, 2021))))

    assert all(1918 in found(country) for country in ("FRATNP", "GBRTENW", "NOR", "SWE"))
    assert all(2020 in found(country) for country in ("FRATNP", "GBRTENW", "SWE", "USA"))
    assert not any(2020 in found(country) for country in ("AUS", "JPN", "NOR"))
    assert found("USA") == {2020}
    if sex == "male":
        assert {*range(1914, 1919), *range(1940, 1946)} <= found("FRATNP")


def test_2020_is_not_carried_forward_unless_asked():
    def at_65(**settings):
        made = run(hmd("USA")["male"], **settings)
        assert "outlying_years" in codes(made.warnings) or "years" in settings
        band = views.expectancy(made.projections["p"], [0.95], 65, years=(2030, 2030))
        return made.settings.exclude_years, band.central[0]

    _, before = at_65(years=(1950, 2019))
    assert at_65() == ((2020,), pytest.approx(before, abs=1e-9))
    for settings in ({"jump_off": "observed"}, {"jump_off": "fitted"}, {"final_outliers": "keep"}):
        excluded, expectancy = at_65(**settings)
        assert excluded == ()
        assert expectancy < before - 1


@pytest.mark.parametrize("country", ["FRATNP", "GBRTENW", "SWE", "USA"])
def test_2020_is_found_in_short_windows_too(country):
    for sex in ("female", "male"):
        for first in (1990, 2005, 2012):
            settings = ForecastSettings(years=(first, 2020))
            assert resolve(settings, {"p": hmd(country)[sex]})[0].exclude_years == (2020,)
            only_those = {"p": hmd(country)[sex].select((0, 110), (first, 2020))}
            assert resolve(settings, only_those)[0].exclude_years == (2020,), (sex, first)
