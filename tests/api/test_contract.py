"""openapi.json, and what holds for every route in it."""

import json
import secrets

import jsonschema
import pytest

from outlive.api import examples
from outlive.api.app import create_app
from outlive.api.formats import to_csv
from outlive.settings import Settings
from outlive.store.cache import ProjectionCache
from outlive.store.formats import pack_projection
from tests.support.deployment import body, problem
from tests.support.shared import ROOT
from tests.support.simulated import denmark, run

DOCUMENT = json.loads((ROOT / "openapi.json").read_text())
_LISTED = [
    (method, path, operation)
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
]
_TAGS = [operation["tags"] for *_, operation in _LISTED]
OPERATIONS = sorted(_LISTED, key=lambda each: _TAGS.index(each[2]["tags"]))  # as /docs has them
DESTRUCTIVE = [each for each in OPERATIONS if each[0] == "delete" or each[1].endswith("/cancel")]
KEEPING = [each for each in OPERATIONS if each not in DESTRUCTIVE]


def example_requests(path, operation, **blanks):
    """Keyword arguments for httpx, from the examples in the document."""
    given = {"path": blanks, "query": {}, "header": {}}
    for parameter in operation.get("parameters", []):
        if (example := parameter.get("example")) is not None:
            joined = ",".join(map(str, example)) if parameter.get("explode") is False else example
            given[parameter["in"]][parameter["name"]] = joined
    content = operation.get("requestBody", {}).get("content", {}).get("application/json")
    bodies = [None]
    if content:
        bodies = [each["value"] for each in content.get("examples", {}).values()] or [
            content["example"]
        ]
    url = path.format(**given["path"])
    for each in bodies:
        yield {"url": url, "params": given["query"], "json": each, "headers": given["header"]}


def destructive_request(client, path, operation):
    """With its blank filled in, as a reader would."""
    blanks = {"name": examples.DATASET}
    if "{id}" in path:
        blanks["id"] = client.ok(f"{path.partition('{')[0]}latest")["id"]
    return next(example_requests(path, operation, **blanks))


def test_the_committed_document_is_current():
    assert create_app(Settings()).openapi() == DOCUMENT, "run `make openapi`"


def walk(client):
    """Each example that is filled in, unchanged and from top to bottom, and its answer."""
    for method, path, operation in KEEPING:
        for request in example_requests(path, operation):
            yield method, path, operation, request, (response := client.request(method, **request))
            if "202" in operation["responses"] and "schedules" not in path:
                assert response.json()["status"] == "succeeded"


def test_every_operation_has_a_description_and_an_example_that_works(client):
    assert all(operation["description"] for *_, operation in OPERATIONS)
    for method, path, operation, _, response in walk(client):
        assert response.is_success, (method, path, response.text)
        kind = response.headers["content-type"].partition(";")[0]
        content = operation["responses"][str(response.status_code)]["content"][kind]
        if kind == "application/json":
            jsonschema.validate(response.json(), content["schema"] | DOCUMENT)

    # What is made last is deleted first. A job's collection is emptied, to free what it uses.
    for method, path, operation in reversed(DESTRUCTIVE):
        if path.endswith("/cancel"):
            client.submit(examples.POPULATION, paths=100_000)
            urls = [destructive_request(client, path, operation)["url"]]
        elif "{id}" in path:
            urls = [job["links"]["self"] for job in client.ok(path.removesuffix("/{id}"))["items"]]
        else:
            urls = [path.format(name=examples.DATASET)]
        assert urls
        for url in urls:
            response = client.request(method, url)
            assert response.is_success, (method, path, response.text)
            assert str(response.status_code) in operation["responses"]


def test_what_cannot_be_undone_is_left_blank_and_refuses_latest(client):
    for method, path, operation in DESTRUCTIVE:
        assert not any("example" in each for each in operation["parameters"])
        if "{id}" in path:
            assert "`latest` is refused" in operation["parameters"][0]["description"]
            assert "own id" in problem(client.request(method, path.format(id="latest")))


def test_every_route_but_health_wants_a_key(production):
    with production.client() as nobody, production.client("olk_wrong") as stranger:
        for method, path, operation in OPERATIONS:
            request = next(example_requests(path, operation, id="0" * 32, name=examples.DATASET))
            for client in (nobody, stranger):
                response = client.request(method, **request)
                if path.startswith("/health"):
                    assert response.status_code == 200
                else:
                    assert "outlive keys create" in problem(response, 401)
                    assert response.headers["www-authenticate"] == "Bearer"


def test_another_tenant_sees_nothing_and_a_read_only_key_changes_nothing(service):
    """Each request is one that works for the owner, on what the owner has just made."""
    name = secrets.token_hex(6)
    with (
        service.new_tenant(name) as owner,
        service.new_tenant(name, read_only=True) as reader,
        service.new_tenant() as other,
    ):
        made, quoting = [], []
        for method, path, _, request, _ in walk(owner):
            if "table" not in (request["json"] or {}).get("life", {}):  # that one names nothing
                made.append((method, path, request))
        # The same by the owner's real ids, since another tenant's `latest` is its own.
        for method, path, request in made.copy():
            if "latest" in (text := json.dumps(request)):
                collection = path.partition("/{id}")[0] if "{id}" in path else "/v1/forecasts"
                real = owner.ok(f"{collection}/latest")["id"]
                made.append((method, path, json.loads(text.replace("latest", real))))
        made += [(m, path, destructive_request(owner, path, each)) for m, path, each in DESTRUCTIVE]
        assert {each[:2] for each in made} == {each[:2] for each in OPERATIONS}
        for method, path, request in made:
            if (response := reader.request(method, **request)).is_success:
                quoting += [path] * (method != "get")
            else:
                assert (method != "get", "read-only" in problem(response, 403)) == (True, True)
            if method == "put" or path.startswith(("/health", "/v1/models")):  # nobody's, or own
                continue
            response = other.request(method, **request)
            if path == "/metrics":
                assert (name in reader.get(path).text, name in response.text) == (True, False)
            elif method == "get" and "{" not in path:
                assert body(response)["items"] == []
            else:
                problem(response, 404)
        assert {path.split("/")[-1] for path in quoting} == {
            "annuities",
            "batch",
            "table",
            "instruments",
            "hedge",
        }
        for collection in ("webhooks", "schedules"):  # so that nothing is ever sent
            assert owner.delete(f"/v1/{collection}/{examples.DATASET}").is_success


def test_keyless_mode_serves_only_local_callers(embedded):
    with embedded.client() as client:
        body(client.get("/v1/jobs", headers={"Origin": embedded.url}))
        for headers in ({"Host": "example.com"}, {"Origin": "https://example.com"}):
            assert "localhost" in problem(client.get("/v1/jobs", headers=headers), 403)


def test_the_frameworks_own_errors_are_problems(client):
    assert "/openapi.json" in problem(client.get("/v2"), 404)
    assert "method" in problem(client.delete("/v1/jobs"), 405)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@a", " =a"])
def test_text_in_a_csv_is_never_a_formula(text):
    assert to_csv([[text, -1.5, float("nan")]]) == f"'{text},-1.5,\r\n"


def test_the_cache_forgets_what_was_used_longest_ago():
    content = pack_projection(run(denmark()["male"], paths=1).projections["p"])
    cache, reads = ProjectionCache(int(2.5 * len(content))), []
    for key in "abacab":
        cache.get(key, lambda key=key: reads.append(key) or content)
    assert reads == ["a", "b", "c", "b"]
