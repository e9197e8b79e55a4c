"""Reports and charts over HTTP. Expected figures come from the JSON routes."""

import html
import re
from base64 import b64decode

import pytest
from defusedxml.ElementTree import fromstring

from outlive.api import examples
from outlive.data.sample import sample_csv
from tests.support.deployment import body, problem
from tests.support.simulated import denmark

BOTH = ["dk/female", "dk/male"]
SMALL = {"ages": [60, 89], "paths": 50, "horizon": 5}
LEE_CARTER = {"model": {"type": "lee_carter"}, **SMALL}


@pytest.fixture(scope="module")
def client(embedded):
    with embedded.new_tenant() as tenant:
        tenant.upload("dk", table=sample_csv())
        yield tenant


@pytest.fixture(scope="module")
def forecast(client):
    return client.forecast(*BOTH, **LEE_CARTER)


def finished(client, collection, **request):
    response = client.post(f"/v1/{collection}", json=request, headers={"Prefer": "wait=120"})
    return body(response, 201)


def report(client, job, **query):
    response = client.get(job["links"]["report"], params=query)
    assert response.status_code == 200, response.text
    assert response.headers["content-security-policy"].startswith("default-src 'none'")
    return response.text


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def charts_of(page):
    found = re.findall(r'<figure id="(.*?)"><img src="data:image/svg\+xml;base64,(.*?)"', page)
    return {name: b64decode(svg) for name, svg in found}


def band(central, interval):
    return f"{central:.2f} (95% interval {interval['lower']:.2f} to {interval['upper']:.2f})"


def test_a_forecast_opens_with_the_apis_figures_and_ends_with_its_spec(client, forecast):
    text = text_of(report(client, forecast, population="dk/male"))
    answer, _, rest = text.partition("The forecast: dk/male")
    quote = body(client.quote(forecast, "dk/male"))
    assert f"is worth {band(quote['central'], quote['intervals'][0])}" in answer
    for basis, year in (("period", 2017), ("cohort", 2013)):
        query = {"population": "dk/male", "basis": basis, "years": year, "levels": 0.95}
        found = client.view(forecast, "life-expectancy", **query)
        ends = {end: found["intervals"][0][end][0] for end in ("lower", "upper")}
        assert band(found["central"][0], ends) in answer.replace(" years (", " (")
    assert forecast["warnings"][0]["detail"] in answer
    assert f"Deviance {client.view(forecast, 'fit', population='dk/male')['deviance']:,.0f}" in rest
    assert client.view(forecast, "dynamics")["equations"][0] in rest
    assert "dk@1/female, dk@1/male Seed 1" in rest


def test_the_charts_served_alone_are_those_of_the_page(client, forecast):
    inlined = charts_of(report(client, forecast, population="dk/male"))
    listed = client.view(forecast, "charts", population="dk/male")["items"]
    assert [each["name"] for each in listed] == list(inlined)
    assert {"age-curves", "residuals", "improvements", "parameter-bx", "factor-kt"} < set(inlined)
    links = listed[0]["links"]
    assert client.get(links["svg"]).content == inlined["life-expectancy"]
    png = client.get(links["png"])
    assert (png.headers["content-type"], png.content[1:4]) == ("image/png", b"PNG")
    second = client.get(f"{forecast['links']['charts']}/life-expectancy-2")
    assert second.content == inlined["life-expectancy"]


def test_mistakes_are_refused_with_the_choices(client, forecast):
    charts = forecast["links"]["charts"]
    assert "life-expectancy" in problem(client.get(f"{charts}/nothing"), 404)
    assert "png" in problem(client.get(f"{charts}/residuals?format=gif"))
    assert "dk/male" in problem(client.get(f"{charts}?population=dk/other"))
    problem(client.get(f"/v1/backtests/{forecast['id']}/report"), 404)


def test_a_job_that_did_not_succeed_has_no_report(client):
    request = {"populations": BOTH, "candidates": [{"paths": 50}], "horizon": 2}
    job = body(client.post("/v1/backtests", json=request), 202)
    body(client.post(job["links"]["cancel"]))
    assert "cancelled" in problem(client.get(f"{job['links']['self']}/report"), 409)


def test_many_series_are_cut_short_and_the_page_says_so(client):
    years = list(range(2000, 2012))
    series = {
        f"s{n}": {"years": years, "values": [n + y % 2000 + y**2 % (n + 3) for y in years]}
        for n in range(4)
    }
    body(client.put("/v1/datasets/e", json={"series": series}), 201)
    job = client.forecast(*(f"e/{name}" for name in series), uncertainty=[], paths=1, horizon=1)
    page = report(client, job)
    central = client.view(job, "factors")["series"]["e/s3"]["central"][0]
    assert list(charts_of(page)) == ["series", "series-2"]
    assert "2 of the 4 populations in full" in text_of(page)
    assert f"e/s3 value in 2012 {central:.2f} no interval" in text_of(page)


def test_causes_are_led_by_their_total_which_alone_is_priced(client):
    males = denmark()["male"].select((60, 79), (1993, 2012))
    cells = [(a, y, (a - 60, y - 1993)) for a in males.ages for y in males.years]
    deaths = "sex,cause,year,age,deaths\n" + "".join(
        f"M,{cause},{y},{a},{males.deaths[cell] * share}\n"
        for cause, share in (("heart", 0.4), ("other", 0.6))
        for a, y, cell in cells
    )
    exposures = "sex,year,age,exposure\n" + "".join(
        f"M,{y},{a},{males.exposures[cell]}\n" for a, y, cell in cells
    )
    client.upload("c", deaths=deaths.encode(), exposures=exposures.encode())
    job = client.forecast("c/male/heart", "c/male/other", paths=50, horizon=5)
    text, quote = text_of(report(client, job)), body(client.quote(job, "c/male"))
    assert re.findall(r"is worth (\S+)", text) == [f"{quote['central']:.2f}"]
    rate = client.view(job, "rates", population="c/male/heart", ages=79)["central"][0][-1]
    assert f"c/male/heart, the death rate at 79 is forecast to be {1000 * rate:.2f} per" in text


def test_a_backtest_ranks_its_candidates_whatever_their_names(client):
    name = "_$x$ <b>\x01"
    candidates = [
        {"model": {"type": "lee_carter"}, "paths": 50, "name": name},
        {"model": {"type": "cbd"}, "paths": 50},
    ]
    settings = {"origins": [2000, 2005], "horizon": 3, "ages": [60, 89]}
    job = finished(client, "backtests", populations=BOTH, candidates=candidates, **settings)
    page = report(client, job)
    for each in job["result"]["ranking"]:
        verdict = each["verdict"].replace("_", " ")
        assert f"{each['rank']} {each['candidate']} {each['loss']:#.4g} {verdict}" in text_of(page)
    for measure in ("error", "coverage"):
        for by in ("horizon", "age"):
            assert "_$x$ <b> " in fromstring(charts_of(page)[f"rates-{measure}-by-{by}"]).itertext()


@pytest.mark.parametrize(
    ("kind", "finding"),
    [
        ("unit_roots", lambda found: found["series"]["dk/male:log_m61"]["reason"]),
        ("cointegration", lambda found: found["conclusion"]),
        ("lee_carter_adequacy", lambda found: found["populations"]["dk/male"]["reason"]),
        ("principal_components", lambda found: f"explains {found['levels']['shares'][0]:.1%}"),
        ("correlations", lambda found: f"a correlation of {found['changes'][0][1]:.2f}"),
    ],
)
def test_each_analysis_states_its_findings(client, kind, finding):
    job = finished(client, "analyses", type=kind, populations=BOTH, ages=[60, 62])
    page = report(client, job)
    assert finding(job["result"]) in text_of(page)
    assert "summary" in charts_of(page)


@pytest.mark.parametrize("on_forecast", [True, False])
def test_a_valuation_gives_its_value_and_risk_and_what_it_left_out(client, forecast, on_forecast):
    table = examples.ANNUITY_BODIES["table"]["value"]["life"]
    life = {"age": 70, "population": "dk/male"} if on_forecast else table
    job = finished(
        client,
        "valuations",
        forecast=forecast["id"] if on_forecast else None,
        interest=0.03,
        bad_rows="skip",
        policies=[{"life": life, "amount": 10_000}, {"life": {"age": -1}}],
    )
    page, result = report(client, job), job["result"]
    text, (tail,) = text_of(page), result["total_risk"]["tails"]
    assert f"The book is worth {result['value']['central']:,.0f}" in text
    assert f"Value at risk, 99.5% {tail['value_at_risk']:,.0f}" in text
    assert result["skipped"][0]["detail"] in text
    assert ("values" in charts_of(page), "dk@1/male" in text) == (on_forecast, on_forecast)
