import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from outlive.data.dataset import assemble
from outlive.data.reading.files import read_files
from outlive.data.reading.options import ReadOptions
from outlive.errors import InvalidInputError
from tests.support.simulated import codes, denmark

CLEAN = """\
year,age,sex,deaths,exposure
2000,64,female,10.5,1234.25
2000,65+,female,300,5000
2001,64,female,0,1200
2001,65+,female,310,5100
2000,64,male,20,1100
2000,65+,male,330,4000
2001,64,male,,1090
2001,65+,male,340,4100
"""

HMD = """\
Utopia, {title} (period 1x1), \tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)

  Year          Age             Female            Male           Total
  2000           0    {0}    {1}    {2}
  2000           1+   {1}    .      {2}
  2001           0    {0}    {1}    {2}
  2001           1+   {1}    {0}    {2}
"""


def read(options=None, earlier=None, **files):
    encoded = {k: text.encode() if isinstance(text, str) else text for k, text in files.items()}
    return assemble(read_files(encoded, ReadOptions(**options or {}), earlier))


def long(ages, years=(2000,), row=lambda age: "10,1000"):
    lines = (f"{year},{age},{row(age)}" for year in years for age in ages)
    return "\n".join(["year,age,deaths,exposure", *lines])


def test_a_long_table():
    dataset = read(table=CLEAN)
    assert list(dataset.populations) == ["female", "male"]
    female, male = dataset.populations.values()
    assert_array_equal(female.deaths, [[10.5, 0], [300, 310]])
    assert_array_equal(male.rates, [[20 / 1100, np.nan], [330 / 4000, 340 / 4100]])
    assert (male.sex, male.open_age, codes(dataset.notes)) == ("male", True, ["empty_cells"])


def test_the_bundled_sample_has_the_totals_of_its_source():
    female, male = denmark().values()
    assert (female.deaths.sum(), male.deaths.sum()) == (1089275, 1130179)
    assert (male.deaths.shape, male.open_age) == ((100, 39), True)


def test_hmd_files():
    deaths, exposures = (
        HMD.format(1, 2, 3, title="Deaths"),
        HMD.format(10, 40, 50, title="Exposure to risk"),
    )
    populations = read(deaths=deaths, exposures=exposures).populations
    assert_array_equal(populations["male"].rates, [[0.05, 0.05], [np.nan, 0.1]])
    with pytest.raises(InvalidInputError, match="holds exposures by its own account"):
        read(deaths=exposures, exposures=deaths)
    with pytest.raises(InvalidInputError, match="different places: erewhon, utopia"):
        read(deaths=deaths, exposures=exposures.replace("Utopia", "Erewhon"))


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Décès\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n,,,,,,\n"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",,", ",NA,").replace(",", "   "),
        CLEAN.replace(",,", ",NA,").replace(",", "   ").replace(".", ","),
        CLEAN.replace("1234.25", '"1,234.25"').replace("5000", '"5,000"'),
        CLEAN.replace(",female", ",F").replace(",male", ",M").replace("65+", "65 and over"),
        CLEAN.replace(",female", ",2").replace(",male", ",1"),
        "Deaths by year, age and sex\n\n" + CLEAN + "Total,,,1310.5,22824\nSource: the registry\n",
        CLEAN + CLEAN,
        CLEAN.replace(",female", ",2.0").replace(",male", ",1.0"),
        "Смертность\n".encode("cp1251") + CLEAN.encode(),
        "\n".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN.splitlines())),
        "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    ],
    ids=lambda saved: ascii(saved[:45]),
)
def test_a_file_as_people_save_it_is_the_same_dataset(saved):
    assert read(table=saved).digest == read(table=CLEAN).digest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CLEAN.replace("310", "-310"),
            r"female: deaths cannot be negative.* age 65 in 2001 \(line 5\)",
        ),
        (CLEAN.replace("310", "3l0"), "line 5: '3l0' is not a number"),
        (CLEAN.replace("310", "inf"), "line 5: 'inf' is not a number"),
        (CLEAN.replace("2001,64,male", "20x1,64,male"), "line 8: '20x1' is not a year"),
        (CLEAN.replace("2001,64,male", "2001,old,male"), "line 8: 'old' is not an age"),
        (CLEAN.replace(",male", ",0"), "'0' is not a sex"),
        (CLEAN.replace("10.5", "10,5"), "line 2 has 6 cells where the header has 5"),
        (CLEAN[:-6], "line 9 has 4 cells"),
        (
            CLEAN + "2000,64,male,21,1100",
            "line 6 and table line 10 both give male at age 64 in 2000",
        ),
        (CLEAN + "2000,70,male,21,1100", r"65\+ and 70 overlap"),
        (CLEAN.replace("deaths,exposure", "exposure,deaths"), "look swapped"),
        (CLEAN.replace("exposure", "size"), "there are deaths, which give no death rates"),
        (CLEAN.replace("year", "when"), "no header places the year and the age"),
        (CLEAN.replace("2001,65+,male", "2901,65+,male"), "mistyped year"),
        (long([1, 2], row=lambda age: "10;1.234").replace(",", ";"), "Set `decimal`"),
        ("year,age,rate\n2000,60,8.2\n2000,61,9.1", "per 1,000"),
        ("year,age,q\n2000,60,1.2", "cannot be above 1"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "log-in page"),
        ("", "empty"),
        ("year,age,deaths,exposure", "no data"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_file_is_refused_with_its_place(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(table=text)


def test_an_option_settles_an_ambiguous_decimal_mark():
    text = long([1, 2], row=lambda age: "1;2.500").replace(",", ";")
    for mark, exposure in (("point", 2.5), ("comma", 2500)):
        assert read({"decimal": mark}, table=text).populations["all"].exposures[0, 0] == exposure


@pytest.mark.parametrize(
    ("ages", "starts", "widths"),
    [
        ([60, 61, 63, 64], [60, 61, 62, 63, 64], [1, 1, 1, 1, 1]),
        ([0, 1, 5, 10], [0, 1, 5, 10], [1, 4, 5, np.inf]),
        (["<1", "1-4", "5 to 9"], [0, 1, 5], [1, 4, 5]),
        (["60-64", "70-74"], [60, 65, 70], [5, 5, 5]),
    ],
)
def test_ages_become_adjoining_intervals(ages, starts, widths):
    found = read(table=long(ages)).populations["all"]
    assert (found.ages.tolist(), found.widths.tolist()) == (starts, widths)


def test_an_unmarked_open_group_shows_in_its_exposure():
    text = long([83, 84, 85], row=lambda age: "100,6000" if age == 85 else "10,1000")
    assert read(table=text).populations["all"].open_age
    told = read({"open_age": False}, table=text)
    assert not told.populations["all"].open_age
    assert codes(told.notes) == ["last_age_looks_open"]


def test_measures_are_derived():
    deaths = "year,age,deaths\n2000,60,11\n2001,60,13\n2002,60,1"
    counted = "year,age,value\n2000,60,100\n2001-,60,120\n2001+,60,200\n2002,60,60"
    dataset = read(deaths=deaths, population=counted)
    assert_array_equal(dataset.populations["all"].exposures, [[110, 130]])
    assert {"exposures_derived", "years_dropped"} <= set(codes(dataset.notes))
    mid_year = read({"population_date": "mid_year"}, deaths=deaths, population=counted)
    assert_array_equal(mid_year.populations["all"].exposures, [[100, 200, 60]])
    by_group = read(probabilities="year,age,q\n2000,0,0.1\n2000,1-4,0.2\n2000,5+,1").populations[
        "all"
    ]
    assert_allclose(by_group.rates[:, 0], [-np.log(0.9), -np.log(0.8) / 4, np.nan])
    assert by_group.deaths is None


def test_names_use_only_the_columns_that_tell_rows_apart():
    def rows(*labels):
        lines = (f"{each},2000,60,1,100" for each in labels)
        return "\n".join(["Source,Province,Sex,year,age,deaths,exposure", *lines])

    one, two = rows("a,Ontario,M", "b,Ontario,F"), rows("a,Ontario,M", "b,Nova  Scotia,M")
    assert list(read(table=one).populations) == ["female", "male"]
    first = read(table=two)
    assert list(first.populations) == ["nova scotia/male", "ontario/male"]
    assert list(read(earlier=first.naming, table=one).populations) == [
        "ontario/female",
        "ontario/male",
    ]
    with pytest.raises(
        InvalidInputError, match="by sex, and this upload would name them by region, sex"
    ):
        read(earlier=("sex",), table=two)


def test_series():
    wide = read(series="Year Female Male\n2000 80.1 75\n2002 80.5 -1").populations
    assert_array_equal(wide["male"].values, [75, np.nan, -1])
    assert list(read(series="year,e0\n2000,80").populations) == ["all"]


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 6),
            st.binary(max_size=3) | st.sampled_from([b",", b"\n", b'"', b"-", b"+", b"e9", b" "]),
        ),
        max_size=4,
    ),
    st.sampled_from(["table", "series", "rates", "deaths"]),
)
def test_damage_gives_a_dataset_or_a_refusal_but_never_a_crash(edits, part):
    content = CLEAN.encode()
    for at, cut, inserted in edits:
        content = content[:at] + inserted + content[at + cut :]
    with contextlib.suppress(InvalidInputError):
        assert read(**{part: content}).populations
