"""The library gives the service's numbers."""

import pytest
from pandas.testing import assert_frame_equal

import outlive
from outlive.data.sample import sample_csv


@pytest.fixture(scope="module")
def danish():
    read = outlive.read(table=sample_csv())
    return {f"dk/{name}": each for name, each in read.items()}


@pytest.mark.parametrize("model", ["auto", "apc"])
def test_a_forecast_and_its_price_are_the_services(client, danish, model):
    settings = {"model": {"type": model}, "ages": (60, 89), "paths": 50, "horizon": 5, "seed": 7}
    here, served = outlive.forecast(danish, **settings), client.forecast(*danish, **settings)
    assert here.spec.items() < served.spec.items()
    assert [each.detail for each in here.warnings] == [each.detail for each in served.warnings]
    for method, query in (
        ("rates", {"measure": "q", "ages": (80, 100), "years": 2015}),
        ("life_expectancy", {"age": 70, "basis": "cohort", "levels": [0.5]}),
        ("life_table", {}),
        ("life_table", {"year": 2016}),
        ("life_table", {"cohort": 1945}),
        ("factors", {}),
    ):
        frames = (getattr(each, method)(population="dk/male", **query) for each in (here, served))
        assert_frame_equal(*frames, rtol=1e-9)
    assert_frame_equal(here.factors(), served.factors(), rtol=1e-9)
    terms = {"population": "dk/male", "life": {"percent": 90}, "frequency": 12, "basis": "period"}
    own, theirs = (each.annuity(65.5, interest=0.03, **terms) for each in (here, served))
    assert own.assumptions | {"forecast": served.id} == theirs.assumptions
    assert (own.central, own.intervals[0].upper) == pytest.approx(
        (theirs.central, theirs.intervals[0].upper), rel=1e-9
    )


def test_a_backtest_is_the_services(client, danish):
    candidates = [{"model": {"type": each}, "paths": 50} for each in ("auto", "cbd")]
    settings = {"candidates": candidates, "origins": [2000, 2005], "ages": (60, 89), "horizon": 5}
    here = outlive.backtest(danish, "dk/male", **settings)
    served = client.backtest("dk/male", **settings)
    assert here.summary == served.summary
    assert_frame_equal(here.ranking(), served.ranking())
    assert_frame_equal(here.scores("age"), served.scores("age"))


def test_a_mistake_is_a_sentence_with_its_field():
    data = outlive.read(table=sample_csv())
    both = outlive.forecast(data, paths=20, horizon=2, ages=(60, 89))
    male = {"population": "male", "interest": 0.04}
    for mistake, sentence in (
        (lambda: outlive.read(table=b"a,b\n1,2", options={"sex": "x"}), "^/sex: "),
        (lambda: data["men"], "no population 'men'. Choose from: female, male"),
        (lambda: outlive.forecast(data["male"]), "Give what `read` returns"),
        (lambda: outlive.forecast(data, "men"), "no population 'men'"),
        (lambda: outlive.forecast(data, horizn=5), "^/horizn: This field is unknown"),
        (lambda: outlive.forecast(data, model={"type": "apc", "x": 1}), "^/model/x: "),
        (lambda: outlive.backtest(data, origins=[2050]), "2050 lack those; .* 1974-2012"),
        (both.rates, "several populations"),
        (lambda: both.rates(population="male", measure="p"), "^/measure: "),
        (lambda: both.life_table(year=2013, cohort=1950), "not both"),
        (lambda: both.annuity(**male), "^/life: give exactly one of `age`"),
        (lambda: both.annuity(65, life={"table": "dav"}, **male), "Only a service stores"),
        (lambda: both.annuity(65, **male).payments(), "cash_flows=True"),
    ):
        with pytest.raises(outlive.OutliveError, match=sentence):
            mistake()
