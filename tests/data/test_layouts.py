"""The same surface in any dress, and what the numbers in it mean."""

import csv
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from outlive.data.dataset import assemble
from outlive.data.reading import containers, labels
from outlive.data.reading.files import File, read_files
from outlive.data.reading.options import ReadOptions
from outlive.errors import InvalidInputError, TooLargeError
from tests.support.simulated import codes

LANGUAGES = [
    (["Year", "Age", "Sex", "Deaths", "Exposure"], ["Female", "Male"], "{}-{}", "{}+"),
    (
        ["year", "age group", "gender", "Dx", "person-years"],
        ["F", "M"],
        "{} to {} years",
        "{} years and over",
    ),
    (
        ["Année", "Âge", "Sexe", "Décès", "Exposition"],
        ["Femmes", "Hommes"],
        "{} à {} ans",
        "{} ans et plus",
    ),
    (
        ["Jahr", "Alter", "Geschlecht", "Sterbefälle", "Personenjahre"],
        ["weiblich", "männlich"],
        "{} bis {} Jahre",
        "{} Jahre und älter",
    ),
    (
        ["Año", "Edad", "Sexo", "Defunciones", "Exposición"],
        ["M", "H"],
        "De {} a {} años",
        "{} y más años",
    ),
    (["TIME_PERIOD", "age", "sex", "deaths", "exposures"], ["F", "M"], "Y{}-{}", "Y_GE{}"),
]


def read(options=None, **files):
    sent = {
        part: [File(*each) for each in given.items()] if isinstance(given, dict) else given
        for part, given in files.items()
    }
    encoded = {k: each.encode() if isinstance(each, str) else each for k, each in sent.items()}
    return assemble(read_files(encoded, ReadOptions(**options or {})))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def archive(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return buffer.getvalue()


def laid_out(layout, language, ages, years, values, measure):
    """Rows with text for labels and floats for values, from values [sex, age, year]."""
    (year, age, sex, *measures), sexes = language[:2]
    if layout == "long":
        cells = np.ndindex(values.shape)
        return [
            [year, age, sex, measures[measure]],
            *([years[t], ages[x], sexes[s], values[s, x, t]] for s, x, t in cells),
        ]
    if layout == "sexes across":
        cells = np.ndindex(values.shape[1:])
        return [
            [year, age, *LANGUAGES[0][1]],
            *([years[t], ages[x], *values[:, x, t]] for x, t in cells),
        ]
    if layout == "years across":
        return [
            [sex, age, *years],
            *([sexes[s], ages[x], *values[s, x]] for s, x in np.ndindex(values.shape[:2])),
        ]
    return [
        [sex, year, *ages],
        *([sexes[s], years[t], *values[s, :, t]] for s, t in np.ndindex(2, len(years))),
    ]


def saved(rows, dress):
    def text(cell):
        if isinstance(cell, str):
            return dress["case"](cell)
        if np.isnan(cell):
            return dress["missing"]
        plain = f"{cell:,.2f}".replace(",", "_").replace(".", dress["marks"][0])
        return plain.replace("_", dress["marks"][1])

    rows = (
        [["Mortality of a made-up country"], [], *rows, ["Source: none"]]
        if dress["titled"]
        else rows
    )
    if dress["separator"] == "xlsx":
        return workbook(Data=[[None if cell != cell else cell for cell in row] for row in rows])
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=dress["separator"], lineterminator=dress["ending"])
    writer.writerows(map(text, row) for row in rows)
    return dress["pack"](buffer.getvalue().encode(dress["encoding"]))


DRESS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "|", ",", ";", "xlsx"]),
        "marks": st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "case": st.sampled_from([str, str.upper, str.lower, " {} ".format]),
        "missing": st.sampled_from(["", ".", "NA", ":", ".."]),
        "titled": st.booleans(),
        "pack": st.sampled_from([bytes, gzip.compress, lambda data: archive(**{"a/b.csv": data})]),
        "layout": st.sampled_from(["long", "sexes across", "years across", "ages across"]),
        "language": st.sampled_from(LANGUAGES),
    }
)


@settings(max_examples=200)
@given(
    st.integers(0, 2**32),
    st.integers(2, 12),
    st.integers(2, 8),
    st.sampled_from([1, 5]),
    DRESS,
    DRESS,
)
def test_a_random_surface_in_random_dress_reads_back(
    seed, age_count, year_count, width, first, second
):
    rng = np.random.default_rng(seed)
    starts = 5 * rng.integers(0, 8) + width * np.arange(age_count + 1)
    years = [str(year) for year in rng.integers(1800, 2020) + np.arange(year_count)]
    exposures = rng.uniform(1e3, 1e6, (2, age_count + 1, year_count)).round(2)
    deaths = (exposures * rng.uniform(0, 0.2, exposures.shape)).round(2)
    deaths[0, 1, 0] = np.nan
    files = {}
    for measure, (part, values, dress) in enumerate(
        [("deaths", deaths, first), ("exposures", exposures, second)]
    ):
        closed, open_ended = dress["language"][2:]
        ages = [closed.format(x, x + width - 1) if width > 1 else str(x) for x in starts[:-1]]
        ages.append(open_ended.format(starts[-1]))
        files[part] = saved(
            laid_out(dress["layout"], dress["language"], ages, years, values, measure), dress
        )
    populations = read(**files).populations
    assert list(populations) == ["female", "male"]
    for sex, found in enumerate(populations.values()):
        assert (found.ages.tolist(), found.open_age) == (starts.tolist(), True)
        assert_array_equal(found.deaths, deaths[sex])
        assert_array_equal(found.exposures, exposures[sex])


@settings(max_examples=150)
@given(
    st.sampled_from([b"", b"\x1f\x8b\x08", b"PK\x03\x04", b"\xff\xfe", b"year,age,q\n"]),
    st.binary(),
)
def test_arbitrary_bytes_are_refused(start, rest):
    with pytest.raises(InvalidInputError):
        read(deaths=start + rest)


@pytest.mark.parametrize(
    ("text", "start", "width"),
    [
        ("110+", 110, np.inf),
        ("01-04", 1, 4),
        ("<1", 0, 1),
        ("Y_LT5", 0, 5),
        ("under 1 year", 0, 1),
        ("Moins de 1 an", 0, 1),
        ("1 bis unter 5 Jahre", 1, 4),
        ("Aged\n105 years and above", 105, np.inf),
        ("≥ 85", 85, np.inf),
        ("[60,65)", 60, 5),
        ("X110.", 110, np.inf),
        ("5\u20139", 5, 5),
    ],
)
def test_ages(text, start, width):
    assert labels.age(text) == (start, width)


@pytest.mark.parametrize("text", ["65.5", "1-Apr", "9-5", "200", "-3", "old"])
def test_what_is_not_an_age(text):
    assert labels.age(text) is None


@pytest.mark.parametrize(
    "text",
    [
        '"","X2000","X2001"\n"60",0.01,0.02\n"61",0.03,0.04',
        '"2000" "2001"\n"60" 0.01 0.02\n"61" 0.03 0.04',
        "Year,60,61,Total\n2001,0.02,0.04,9\n2000,0.01,0.03,9\nTotal,1,1,1",
        "Death rates per 100,000\nage;2000;2001\n60;1000 p;2000*\n61;3000 (Unreliable);4000",
        "age,year,Rate (per 1000)\n60,2000,10\n60,2001,20\n61,2000,30\n61,2001,40",
        "sep=;\nTIME;2000;;2001;\nAGE (Labels);;;;\n60 years;0,01;p;0,02;\n61 years;0,03;;0,04;e",
        "year,age,measure,value\n2000,60,mx,.01\n2001,60,mx,.02\n2000,61,mx,.03\n2001,61,mx,.04\n2000,60,ex,20",
    ],
)
def test_layouts_of_rates(text):
    assert_allclose(read(rates=text).populations["all"].rates, [[0.01, 0.02], [0.03, 0.04]])


@pytest.mark.parametrize(
    "text",
    [
        ",Female,,Male,\nage,2000,2001,2000,2001\n60,.1,.2,.3,.4",
        "age,2000,,2001,\n,F,M,F,M\n60,.1,.3,.2,.4",
        "year,age,rate_female,rate_male\n2000,60,.1,.3\n2001,60,.2,.4",
    ],
)
def test_headers_that_give_the_sex(text):
    found = read(rates=text).populations
    assert {name: each.rates.tolist() for name, each in found.items()} == {
        "female": [[0.1, 0.2]],
        "male": [[0.3, 0.4]],
    }


def test_sheets_are_chosen_by_name_or_by_option():
    def sheet(value):
        return [["age", 2000, 2001], [60, value, value], [61, value, value]]

    both = workbook(Notes=[["Read me"]], Deaths=sheet(1.234), Exposures=sheet(100))
    assert_allclose(read(table=both).populations["all"].rates, 0.01234)
    assert_allclose(read(deaths=both, exposures=both).populations["all"].rates, 0.01234)
    regions = workbook(North=sheet(0.1), South=sheet(0.2))
    with pytest.raises(InvalidInputError, match=r"North, South\. Choose with `sheet=NAME`"):
        read(rates=regions)
    assert_allclose(read({"sheet": ["rates:south"]}, rates=regions).populations["all"].rates, 0.2)
    assert list(read({"sheet": ["*"]}, rates=regions).populations) == ["north", "south"]


def test_several_files_and_archives():
    def hmd(place, what, value):
        return (
            f"{place}, {what} (period 1x1)\n\nYear Age Female Male Total\n2000 0{f' {value}' * 3}"
        )

    members = {
        f"{place}/STATS/{name}.txt": hmd(place, what, value)
        for place in ("Aland", "Borduria")
        for name, what, value in (
            ("Deaths_1x1", "Deaths", 1),
            ("Exposures_1x1", "Exposure to risk", 50),
            ("Deaths_5x1", "Deaths", 7),
        )
    }
    found = read(table=archive(**members)).populations
    assert (len(found), found["borduria/male"].rates.tolist()) == (6, [[0.02]])
    halves = {"women.csv": b"year,age,m\n2000,60,0.1", "men.csv": b"year,age,m\n2000,60,0.2"}
    assert read(rates=halves).populations["male"].rates.tolist() == [[0.2]]


def test_unpacking_is_limited():
    bomb = gzip.compress(bytes(2**20)) * (1 + (containers.MOST_UNPACKED_BYTES >> 20))
    with pytest.raises(TooLargeError, match="unpacks to over 400 MB"):
        read(table=bomb)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "age", 1
    book.save(sparse := io.BytesIO())
    with pytest.raises(InvalidInputError, match="spans over 20,000,000 cells"):
        read(table=sparse.getvalue())
    many = "\n".join(["region,year,age,m", *(f"r{i},2000,60,0.1" for i in range(2001))])
    with pytest.raises(InvalidInputError, match="may have 2,000 populations"):
        read(table=many)


def test_options_settle_what_a_file_leaves_open():
    text = "When,How old,Claims,Lives,Plan\n2000,60,1.5,2,1\n2000,60,3,2,2"
    with pytest.raises(InvalidInputError, match="column=year:HEADER"):
        read(table=text)
    columns = ["year:When", "age:How old", "deaths:Claims", "exposures:Lives"]
    with pytest.raises(InvalidInputError, match="column=group:HEADER"):
        read({"column": columns}, table=text)
    options = {"column": [*columns, "group:Plan"], "scale": ["exposures:1000"], "sex": "male"}
    assert read(options, table=text).populations["2/male"].rates.tolist() == [[0.0015]]
    assert (
        read({"year": 2008, "scale": ["1000"]}, rates="age,m\n60,8").populations["all"].rates
        == 0.008
    )

    russian = "region,year,age,m\nМосква,2000,60,0.1\nКазань,2000,60,0.1".encode("cp1251")  # noqa: RUF001
    with pytest.raises(InvalidInputError, match="set `encoding`"):
        read(table=russian)
    assert "москва" in read({"encoding": "cp1251"}, table=russian).populations


def test_initial_exposure():
    def found(text, **options):
        surface = read(options, table=text).populations["all"]
        return surface.deaths.item(), surface.exposures.item()

    assert found("year,age,deaths,initial exposure\n2000,60,10,100") == (10, 95)
    assert found("year,age,deaths,exposure\n2000,60,10,100", exposure="initial") == (10, 95)
    assert found("year,age,q,exposure\n2000,60,0.1,100", exposure="initial") == (10, 95)


def test_unknown_ages_and_overlapping_open_groups():
    rows = {
        "80-84": (10, 100),
        "85+": (30, 100),
        "85-89": (20, 80),
        "Unknown": (4, 0),
        "Total": (44, 200),
    }
    text = "\n".join(
        ["year,age,deaths,exposure", *(f"2000,{age},{d},{e}" for age, (d, e) in rows.items())]
    )
    dataset = read(table=text)
    found = dataset.populations["all"]
    assert (found.ages.tolist(), found.open_age) == ([80, 85, 90], True)
    assert_allclose(found.deaths[:, 0], [11, 22, 11])
    assert_allclose(found.exposures[:, 0], [100, 80, 20])
    assert {"unknown_age", "totals_dropped"} <= set(codes(dataset.notes))
    assert_allclose(
        read({"unknown_age": "drop"}, table=text).populations["all"].deaths[:, 0], [10, 20, 10]
    )


@pytest.mark.parametrize(
    ("periods", "exposures"),
    [(("2000-2001", "2002-2003"), [150, 350]), (("2000-2002", "2002-2004"), [200, 400])],
)
def test_periods_by_calendar_years_and_from_mid_year_to_mid_year(periods, exposures):
    deaths = "period,age,deaths\n{},60,20\n{},60,30".format(*periods)
    counted = "Mid-year estimates\nage,2000,2001,2002,2003,2004\n60,100,200,300,400,500"
    found = read(deaths=deaths, population=counted).populations["all"]
    assert (found.years.tolist(), found.deaths.tolist()) == (
        [2000, 2001, 2002, 2003],
        [[10, 10, 15, 15]],
    )
    assert found.exposures[0, ::2].tolist() == exposures
    assert found.repeats.tolist() == [True, False, True, False]
