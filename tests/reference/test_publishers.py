"""Every file of mortality data in data/, with cells as they stand in the file."""

from functools import cache

import numpy as np
import pytest

from outlive.data.dataset import assemble
from outlive.data.reading.files import File, read_files
from outlive.data.reading.options import ReadOptions
from outlive.errors import InvalidInputError
from outlive.forecasting import views
from outlive.forecasting.quality import quality
from tests.support.shared import hmd, shared
from tests.support.simulated import codes, run


def paths(pattern):
    return sorted(shared("data").glob(pattern))


@cache
def read(parts, options=""):
    """From text such as 'deaths=A exposures=B', where each is a glob."""
    files = {
        part: [File(path.name, path.read_bytes()) for path in paths(pattern)]
        for part, pattern in (each.split("=") for each in parts.split())
    }
    settings = dict(each.split("=") for each in options.split())
    return assemble(read_files(files, ReadOptions(**settings)))


def cell(dataset, population, measure, age, year):
    found = dataset.populations[population]
    if measure == "values":
        return found.values[year - found.years[0]]
    return getattr(found, measure)[list(found.ages).index(age), year - found.years[0]]


def hmd_line(pattern, year, age):
    """The numbers on one line of an HMD file, found by plain splitting."""
    (path,) = paths(pattern)
    rows = (line.split() for line in path.read_text().splitlines())
    return next([float(v) for v in row[2:]] for row in rows if row[:2] == [str(year), str(age)])


AUS, MISC = "formats/hmd-AUS-2019", "formats/hmd-misc"
HMD_PAIRS = [
    *(
        f"deaths=hmd/{each}/Deaths* exposures=hmd/{each}/Exposures*"
        for each in ("AUS", "FRATNP", "GBRTENW", "JPN", "NOR", "SWE", "USA")
    ),
    *(f"rates=hmd/{each}/Mx*" for each in ("AUS", "CAN", "TWN", "USA")),
    *(f"deaths=hmd/{each}/Deaths* population=hmd/{each}/Pop*" for each in ("AUS", "CAN", "TWN")),
    "rates=hmd/NLD/Mx* exposures=hmd/NLD/Exp*",
    "rates=chmd/ontario/Mx* population=chmd/ontario/Pop*",
    f"deaths={AUS}/Deaths_1x1* exposures={AUS}/Exposures_1x1*",
    f"deaths={AUS}/Deaths_5x1* exposures={AUS}/Exposures_5x1*",
    f"rates={MISC}/GBRTENW*",
    f"deaths={MISC}/USA_2015_D* exposures={MISC}/USA_2015_E*",
    f"deaths={MISC}/USA_2015_D* population={MISC}/USA_Pop*",
]

HCD = "deaths=causes/hcd/USA_d* exposures=causes/hcd/USA_e*"
WHO = "deaths=causes/who/Mort* population=causes/who/pop*"
CDC_CAUSES = "table=causes/cdc-wonder/*"
CHINA = "deaths=china/*MORT* population=china/*POP*"
SPAIN = "deaths=formats/eurostat/demo_magec* population=formats/eurostat/demo_pjan_S*"
ONS = "deaths=formats/ons/Deaths* population=formats/ons/pop*"
INFECTIVE = "black or african american/female/infective and parasitic diseases"

# (parts, population, measure, age, year, the value in the file)
CELLS = [
    (f"table={AUS}/?ltper*", "female", "rates", 0, 2016, 0.00273),
    (f"series={AUS}/fltper*", "female/0", "values", 0, 2016, 84.93),
    (f"series={AUS}/E0per*", "female", "values", 0, 2016, 84.93),
    ("rates=chmd/ontario/blt*", "total", "rates", 0, 1921, 0.11376),
    ("table=hmd/CAN/*.csv", "female", "exposures", 3, 1921, 108038.355),
    ("table=hmd/TWN/*.csv", "male", "deaths", 65, 2000, None),
    ("series=life-expectancy/HMD*", "aus/male", "values", 0, 1922, 60.88),
    ("series=life-expectancy/NCHS*", "all races/total", "values", 0, 2014, 78.9),
    ("series=life-expectancy/USMDB*", "ak/female", "values", 0, 1962, 73.29),
    (HCD, "male/0", "deaths", 1, 1979, 4599.64),
    (HCD, "male/0", "deaths", 85, 1979, 75233.98),
    (HCD, "male/7", "exposures", 100, 1979, 3442.57),
    (CDC_CAUSES, INFECTIVE, "deaths", 0, 1968, 394),
    (CDC_CAUSES, INFECTIVE, "exposures", 0, 1968, 258270),
    (WHO, "male/b00", "deaths", 1, 1991, 1566 + 1032 + 813 + 634),
    (WHO, "male/b46", "deaths", 85, 1991, 1179),
    (WHO, "female/b46", "exposures", 85, 1991, 2279000),
    (CHINA, "male", "deaths", 0, 1952, 12_730_000 / 5),
    (CHINA, "male", "deaths", 80, 1950, (582 + 122 + 18 + 2) * 1000 / 5),
    (
        "deaths=formats/un-wpp/* population=china/*POP*_FEMALE*",
        "china/female",
        "deaths",
        0,
        1952,
        None,
    ),
    ("table=formats/cdc-wonder/*", "female", "rates", 0, 2002, 12317 / 1932939),
    ("table=formats/cdc-wonder/*", "female", "deaths", 100, 2001, 15619),
    (SPAIN, "total", "deaths", 100, 2022, 7143),
    (SPAIN, "total", "exposures", 0, 2022, (337549 + 329968) / 2),
    ("series=formats/eurostat/*.tsv", "nl/female/1", "values", 0, 2017, 82.7),
    ("series=formats/eurostat/*.tsv", "fr/female/85+", "values", 0, 2014, 8.8),
    (
        "rates=hmd/NLD/Mx* population=formats/eurostat/*Data.csv",
        "male",
        "exposures",
        98,
        2003,
        (243 + 217) / 2,
    ),
    ("deaths=formats/ons/Deaths* exposures=hmd/GBRTENW/Exp*", "female", "deaths", 105, 2020, 401),
    (ONS, "male", "deaths", 0, 1963, 10401),
    (ONS, "male", "exposures", 85, 2000, 277000),
    ("rates=formats/statcan/13100710*", "total", "rates", 90, 2016, 0.183),
    ("table=formats/statcan/13100837*", "total", "rates", 0, 2020, -np.log(0.99567)),
    ("probabilities=formats/matrix/*", "all", "rates", 0, 1948, -np.log(1 - 0.085061)),
    ("table=formats/long/*", "all", "exposures", 22, 1921, 69917.95),
    ("table=formats/semicolon/Ster*", "female", "rates", 1, 2021, -np.log(1 - 0.00020292)),
]
NOT_DATASETS = ["formats/semicolon/DAV2008T.csv", "formats/soa-xtbml/*", "formats/eiopa/*"]


@pytest.mark.parametrize("parts", HMD_PAIRS)
def test_hmd_files(parts):
    dataset = read(parts)
    age, label = (65, "65-69") if "5x1" in parts else (65, "65")
    for part, pattern in (each.split("=") for each in parts.split()):
        expected = hmd_line(pattern, 2000, label)
        if part == "population":
            part, expected = (
                "exposures",
                np.mean([expected, hmd_line(pattern, 2001, label)], axis=0),
            )
        found = [cell(dataset, sex, part, age, 2000) for sex in ("female", "male", "total")]
        assert found == pytest.approx(list(expected))


@pytest.mark.parametrize(("parts", "population", "measure", "age", "year", "expected"), CELLS)
def test_cells(parts, population, measure, age, year, expected):
    if expected is None:  # the same figures stand in another file
        twin = read(
            CHINA if "china" in population else "deaths=hmd/TWN/Deaths* population=hmd/TWN/Pop*"
        )
        expected = cell(twin, population.removeprefix("china/"), measure, age, year)
    found = cell(read(parts, "unknown_age=drop"), population, measure, age, year)
    assert found == pytest.approx(expected, rel=1e-9)


def test_no_file_is_left_untried():
    patterns = [
        each.split("=")[1]
        for parts in [*HMD_PAIRS, *(row[0] for row in CELLS)]
        for each in parts.split()
    ]
    tried = {path for pattern in [*patterns, *NOT_DATASETS] for path in paths(pattern)}
    assert {path.name for path in paths("**/*.*") if path not in tried} == {"README.md"}


@pytest.mark.parametrize("pattern", NOT_DATASETS)
def test_files_with_no_years_of_mortality_are_refused(pattern):
    with pytest.raises(InvalidInputError, match="age"):
        read(f"table={pattern}")


def test_deaths_of_unknown_age_are_spread_so_that_the_total_is_the_files():
    assert read(WHO).populations["male/b00"].deaths[:, 0].sum() == pytest.approx(1121665)


def test_differently_grouped_files_agree_with_the_databases_own_groups():
    mixed = read(f"deaths={AUS}/Deaths_1x1* exposures={AUS}/Exposures_5x1*").populations["male"]
    grouped = read(f"deaths={AUS}/Deaths_5x1* exposures={AUS}/Exposures_5x1*").populations["male"]
    np.testing.assert_allclose(mixed.deaths, grouped.deaths, atol=0.03)


def test_years_with_a_wider_open_group_are_named_and_can_be_kept():
    assert "1975-1980" in next(n.detail for n in read(SPAIN).notes if n.code == "coarse_years")
    kept = read(SPAIN, "ages=0,60,85")
    assert "coarse_years" not in codes(kept.notes)
    assert kept.populations["total"].known.all()


def test_china_by_five_year_periods_gives_the_uns_life_expectancy():
    """World Population Prospects 2017 has about 77 for females in 2010-2015."""
    band = views.expectancy(run(read(CHINA).populations["female"]).projections["p"], [0.95], 0)
    assert band.years[0] == 2015
    assert band.history.values[-1] == pytest.approx(77.2, abs=1)
    assert 0 < band.central[0] - band.history.values[-1] < 1.5


def test_the_quality_report_finds_the_cohorts_of_1919_and_1920():
    found = quality(hmd("GBRTENW")["male"].select((0, 110), (1961, 2020)))
    assert {1919, 1920} <= {each.born for each in found.outlying_cohorts}
    assert len(found.outlying_cohorts) < 8
    assert found.outlying_years == [2020]
    assert min(found.thin_ages) > 100
