"""What a file says of itself is heeded, and what it leaves open is refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.data.dataset import assemble
from outlive.data.reading import labels, scales, vocabulary
from outlive.data.reading.files import read_files
from outlive.errors import InvalidInputError
from tests.data.test_layouts import read, workbook
from tests.support.simulated import codes

COUNTS = "year,age,deaths,exposure"
DEATHS = "year,age,deaths\n2019,60,11"


def only(options=None, **files):
    (population,) = read(options, **files).populations.values()
    return population


def by_cause(**deaths):
    rows = (f'2019,60,{count},1000,"{cause}"' for cause, count in deaths.items())
    return read(table="\n".join([f"{COUNTS},cause", *rows]))


@pytest.mark.parametrize(
    "label",
    [
        "All causes of death",
        "Toutes causes",
        "Insgesamt",
        "Todas las causas",
        "Total, all causes of death [A00-Y89]",
        "All causes of death (A00-Y89) excluding S00-T98",
        "A00-Y89",
    ],
)
def test_all_causes_in_words(label):
    dataset = by_cause(**{label: 10, "cancer": 4, "heart": 6})
    shares = [each.cause.share for each in dataset.populations.values() if each.cause]
    assert shares == [0.4, 0.6]
    assert "causes_assumed_complete" not in codes(dataset.notes)


@pytest.mark.parametrize(
    "label", ["All other causes", "All causes (excluding COVID-19)", "Total (C00-C97)", "A00-B99"]
)
def test_what_is_not_all_causes(label):
    assert not vocabulary.is_all_causes(label)


def test_causes_with_no_total_are_noted():
    assert "causes_assumed_complete" in codes(by_cause(cancer=4, heart=6).notes)


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("year,80-84,85-89,90 & over\n2019,.1,.2,.3", (3, 1)),
        ("age,2018,2019,2020 [note 1],Total\n60,.1,.2,.3,.6", (1, 3)),
        ("age,2019,2020p\n60,.1,.2", (1, 2)),
        ("Jahr,8,9,10 u. älter\n2019,.1,.2,.3", (3, 1)),
    ],
)
def test_every_column_of_a_matrix_is_read(text, shape):
    assert only(rates=text).rates.shape == shape


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,2018,2019,latest\n60,.1,.2,.3", "column 4, 'latest' is not a year"),
        ("year,up to 79,80-84,85-89\n2019,.1,.2,.3", "'up to 79' is not an age"),
        ("Year of birth,age,m\n1950,60,.1", "not the calendar year"),
        ("Cohort,60,61\n1950,.1,.2", "not the calendar year"),
        ("Rates by year of birth\nage,1950,1951\n60,.1,.2", "years of birth"),
        ("year,Age at entry,Age at exit,m\n2019,40,60,.1", "column=age:HEADER"),
        ("Sweden, Death rates (cohort 1x1)\n\nYear Age Female Male\n1900 0 .1 .2", "by cohort"),
        ("year,age,m\n2019/20,60,.1\n2021,60,.1", "mixed with calendar years"),
        ("year,age,m\n2023 (provisional and partial),60,.1", "only part of a year"),
        ("year,age,px\n2019,60,0.99", "survival"),
        ("año;edad;sexo;tasa\n2019;60;M;0,1", "mujeres or masculino"),
        ("year,age,m\n2019,Y1:1 year,.1", "line 2: 'Y1:1 year' is not an age"),
        ('year,age,m\n2019,"(59, 64]",.1', "line 2: '.59, 64]' is not an age"),
        ("date,age,m\n2019-12-31,60,.1", "line 2: '2019-12-31' is not a year"),
        ("age,Mid-2019,Mid-2020\n60,.1,.2", "line 1: 'Mid-2019' is not a year"),
        ("year,age,m\n2019,60-64,.1\n2019,64-69,.1\n2019,70-74,.1", "overlap"),
        ("year,age,m\n2019,60,1%\n2019,61,0.02", "'1%' is not a number"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(rates=text)


@pytest.mark.parametrize(
    "text",
    [
        "Year of birth,Year of death,age,deaths,exposure\n1959,2019,60,10,1000",
        "Year,Age (at entry),Age,deaths,exposure\n2019,40,60,10,1000",
        "year,age,lx,dx,deaths,exposure\n2019,60,90000,900,10,1000",
        "year,age,deaths,Exposure (initial)\n2019,60,10,1005",
        "year,age,deaths,Exposure ('000)\n2019,60,10,1",
        "year,age,deaths,Population (millions)\n2019,60,10,0.001",
        "year,age,Deaths per 1000,population\n2019,60,10,1000",
        "Deaths and population (population in thousands)\nyear,age,deaths,pop\n2019,60,10,1",
        "Population (thousands) and deaths\nyear,age,deaths,pop\n2019,60,10,1",
        f"{COUNTS}\n2019/20,60,10,1000",
        f"{COUNTS}\n2019,60,10,1000\n2020 (provisional and partial),60,2,1000",
        "year,age,deaths,population\n2019/20,60,10,1000",
        "year,age,deaths,Population on 1 January\n2019,60,10,900\n2020,60,,1100",
        "year,age,Dx,Ex\n2019,60,10,1000",
        "year,age,Actual deaths,Expected deaths,exposure\n2019,60-Jährige,10,12,1000",
    ],
)
def test_ten_deaths_in_a_thousand_years_at_60_in_2019(text):
    found = only(table=text)
    assert (found.years.tolist(), found.ages.tolist()) == ([2019], [60])
    assert_allclose([found.deaths.item(), found.exposures.item()], [10, 1000])


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("qx (in Promille)", "10"),
        ("1000 qx", "10"),
        ("1000qx", "10"),
        ("qx (x1000)", "10"),
        ("qx*1000", "10"),
        ("qx \u00d7 10\u2075", "1000"),
        ("qx (per cent)", "1"),
        ("qx (% of lives)", "1"),
        ("qx (10^-3)", "10"),
        ("qx (basis points)", "100"),
        ("q_per_100k", "1000"),
        ("qx per 100 thousand", "1000"),
        ("qx per million", "10000"),
        ("qx", "1.0%"),
        ("qx (%)", "1.0%"),
    ],
)
def test_a_stated_scale(header, value):
    assert_allclose(only(table=f"year,age,{header}\n2019,60,{value}").rates, -np.log(0.99))


@pytest.mark.parametrize(
    "title",
    [
        "Mortality rates, with 95% confidence limits",
        "Death rates, 10% sample",
        "Deaths (10) in 100 cities at ages (10-14) and (100+)",
        "Death rates, 10 per cent sample",
        "Deaths in a 1 in 1000 sample of 5 million lives",
        "Deaths of 100 000 lives aged up to 100 in 2000",
    ],
)
def test_what_is_not_a_scale(title):
    assert (scales.rates_per(title), scales.counts_in(title, "deaths")) == (None, None)


@pytest.mark.parametrize("column", ["UCD - ICD Chapter", "Underlying Cause of death"])
def test_wonder_causes(column):
    text = f"Notes,{column},Year,Age,Deaths,Population\n,a,2019,60,1,100\n,b,2019,60,3,100"
    assert [each.cause.share for each in read(table=text).populations.values()] == [0.25, 0.75]


def test_wonder_filters():
    dataset = read(
        table="Notes\tYear\tAge\tDeaths\tPopulation\n\t2019\t60\t1\t100\n\t2019\t61\t1\t100\n---\n"
        "Query Parameters:\nGender: Female\nICD-10 Codes: I00-I99 (Circulatory)\nGroup By: Year"
    )
    assert dataset.populations["female"].cause.name == "i00-i99"
    assert "query_filtered" in codes(dataset.notes)


@pytest.mark.parametrize(
    "text",
    [
        "año;edad;sexo;defunciones;población\n2019;60;M;10;1000",
        f"Widows of male pensioners\n{COUNTS}\n2019,60,10,1000",
    ],
)
def test_the_option_settles_the_sex(text):
    assert list(read({"sex": "female"}, table=text).populations) == ["female"]


def test_a_title_says_whether_rates_are_q():
    matrix = "\nage,2019,2020\n90,0.2,0.2"
    assert_allclose(only(rates="Probability of death (qx)" + matrix).rates, -np.log(0.8))
    assert_allclose(only(probabilities="Mortality rates" + matrix).rates, -np.log(0.8))
    assert_allclose(only(probabilities="Central death rates" + matrix).rates, 0.2)


@pytest.mark.parametrize(
    ("part", "title", "date", "exposure"),
    [
        ("exposures", "Population on 1 January", None, 1300),
        ("exposures", "Dataset:;Population on 1 January by age", None, 1300),
        ("exposures", "Exposure of the insured population", None, 1200),
        ("population", "Bevölkerung am 31.12.", None, 1100),
        ("population", "Population", "december", 1100),
        ("population", "Population, last updated 31 December 2021", None, 1300),
        ("population", "Durchschnittliche Bevölkerung", None, 1200),
    ],
)
def test_when_a_population_was_counted(part, title, date, exposure):
    counted = {part: f"{title}\nAlter;2018;2019;2020\n60;1000;1200;1400"}
    assert only({"population_date": date}, deaths=DEATHS, **counted).exposures.item() == exposure


def test_a_swapped_patch_is_refused():
    stored = read(table="\n".join([COUNTS, *(f"{year},60,10,120" for year in range(2000, 2019))]))
    with pytest.raises(InvalidInputError, match="look swapped"):
        assemble(read_files({"table": f"{COUNTS}\n2019,60,120,10".encode()}), stored)


def test_world_population_prospects():
    text = "LocID,Location,Time,AgeGrp,{0}Male,{0}Female,{0}Total\n4,Utopia,2019,60,{1}"
    deaths, counted = text.format("Death", "0.1,0.2,0.3"), text.format("Pop", "10.125,20,30.125")
    male = read(deaths=deaths, population=counted).populations["male"]
    assert (male.deaths.item(), male.exposures.item()) == (100, 10125)


def test_statistics_canada_for_loading():
    rows = (
        f'2019,"Canada, place of residence","Age at time of death, {age}",Both sexes,"{what}",{n}'
        for age in ("all ages", "under 1 year", "1 to 4 years", "age not stated")
        for what, n in (("Number of deaths", 0), ("Mortality rate per 1,000 population", 2))
    )
    header = "REF_DATE,GEO,Age at time of death,Sex,Characteristics,VALUE"
    assert only(rates="\n".join([header, *rows])).rates.tolist() == [[0.002], [0.002]]


def eurostat(sex, value):
    header = [["Sex", None, sex], ["TIME", 2019, None, 2020, None], ["AGE (Labels)"]]
    return [*header, ["1 year", value, None, value, "p"]]


@pytest.mark.parametrize(
    ("options", "files"),
    [
        (
            {"sheet": ["*"]},
            {"rates": workbook(A=eurostat("Males", 0.2), B=eurostat("Females", 0.1))},
        ),
        ({"year": 2021}, {"rates": "Males,,Females,\nage,mx,age,mx\n0,0.2,0,0.1"}),
        (
            {},
            {
                "deaths": "year,age,Deaths (male),Deaths (female)\n2019,60,2,1",
                "exposures": "year,age,male,female\n2019,60,10,10",
            },
        ),
    ],
    ids=["eurostat", "ons", "asides"],
)
def test_where_the_sex_is_written(options, files):
    found = {name: each.rates[0, 0] for name, each in read(options, **files).populations.items()}
    assert found == {"female": 0.1, "male": 0.2}


@pytest.mark.parametrize(
    ("ages", "starts", "last_width"),
    [
        ("0-1 1-2 2-3", [0, 1, 2], 1),
        ("60-65 65-70", [60, 65], 5),
        ("0-1 1-5 5-10 10+", [0, 1, 5, 10], np.inf),
        ("0-1 1-4 5-9", [0, 1, 5], 5),
        ("85-89 >90", [85, 90], np.inf),
        ("85-89 >89", [85, 90], np.inf),
        ("89 90 >90", [89, 90, 91], np.inf),
    ],
)
def test_ages_take_their_meaning_from_each_other(ages, starts, last_width):
    found = only(table="\n".join([COUNTS, *(f"2019,{age},1,100" for age in ages.split())]))
    assert (found.ages.tolist(), found.widths[-1]) == (starts, last_width)
    assert found.known.all()


def test_a_subtotal_keeps_its_last_age():
    assert labels.ages(["1-4", "4", "5-9"])["1-4"] == (1, 4)
