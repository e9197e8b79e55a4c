"""The front page, /docs, the bundled sample by name, and `latest`."""

import html
import json
import os
import re
import subprocess

import pytest

from outlive.api import examples
from outlive.data.sample import sample_csv
from tests.support.deployment import body, problem

BROWSER = {"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"}
SAMPLE = {"sample": "denmark"}


def test_a_program_gets_links_that_work_and_needs_no_key_for_them(service, client):
    with service.client() as nobody:
        response = nobody.get("/")
    assert response.headers["vary"] == "Accept"
    links = body(response)["links"]
    assert {"docs", "openapi"} <= links.keys()
    for link in links.values():
        assert client.get(link).status_code == 200


def test_the_page_says_whether_a_key_is_needed(embedded, production):
    for service, needed in ((embedded, False), (production, True)):
        with service.client() as nobody:
            assert nobody.ok("/")["needs_key"] is needed
            assert ("outlive keys create" in nobody.get("/", headers=BROWSER).text) is needed


def test_the_pages_commands_end_in_a_price(production):
    with production.new_tenant() as client:
        page = client.get("/", headers=BROWSER).text
        key = client.headers["authorization"].removeprefix("Bearer ")
    for command in html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]).split("\n\n"):
        environment = os.environ | {"KEY": key, "no_proxy": "127.0.0.1"}
        printed = subprocess.check_output(command, shell=True, env=environment)
    assert 12 < json.loads(printed)["central"] < 16


def test_the_docs_load_only_what_the_service_serves(production):
    with production.client() as nobody:
        page = nobody.get("/docs").text
        assets = re.findall(r'(?:src|href)="([^"]+)"', page)
        assert len(assets) == 3
        for asset in assets:
            assert re.match(r"/\w", asset)
            assert nobody.get(asset).status_code == 200


def test_the_sample_by_name_is_the_bundled_file(client):
    stored = body(client.put("/v1/datasets/dk", json=SAMPLE), 201)
    assert body(client.put("/v1/datasets/dk", files={"table": sample_csv()})) == stored


@pytest.mark.parametrize(
    ("sent", "complaint"),
    [
        ({"sample": "sweden"}, "'denmark'"),
        (SAMPLE | examples.REVISION_BODY, "send it alone"),
        (SAMPLE | {"derive": {"dataset": "dk", "keep": ["male"]}}, "send it alone"),
    ],
)
def test_a_sample_is_a_bundled_one_and_comes_alone(client, sent, complaint):
    assert complaint in problem(client.put("/v1/datasets/dk", json=sent))


def test_latest_is_the_newest_success_and_answers_name_its_id(danish):
    assert "No forecast has succeeded" in problem(danish.get("/v1/forecasts/latest/fit"), 404)
    assert "no job" in problem(danish.get("/v1/jobs/latest"), 404)
    _, newest = (danish.forecast("dk/female", paths=20, seed=seed)["id"] for seed in (1, 2))
    cancelled = danish.submit("dk/female", paths=100_000).json()["id"]
    body(danish.post(f"/v1/jobs/{cancelled}/cancel"))

    assert danish.ok("/v1/jobs/latest")["id"] == cancelled
    assert danish.ok("/v1/forecasts/latest")["id"] == newest
    assert "No analysis has succeeded" in problem(danish.get("/v1/analyses/latest"), 404)

    asked = {"forecast": "latest", "interest": 0.04}
    bond = {"type": "survivor_bond", "age": 65, "term": 10, "coupon": 1}
    for route, terms in (
        ("annuities", {"life": {"age": 65}}),
        ("instruments", {"instrument": bond}),
    ):
        price = body(danish.post(f"/v1/{route}", json=asked | terms))
        assert price["forecast"] == price["assumptions"]["forecast"] == newest
    valuation = body(danish.post("/v1/valuations", json=examples.VALUATION_BODY), 202)
    assert valuation["spec"]["forecast"] == newest
