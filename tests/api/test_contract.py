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
OPERATIONS = [
    (method, path, operation)
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
]
KEEPING = [each for each in OPERATIONS if each[0] != "delete"]


def example_requests(path, operation, job_id):
    """Keyword arguments for httpx, from the examples in the document."""
    given = {"path": {}, "query": {}, "header": {}}
    for parameter in operation.get("parameters", []):
        if found := parameter["schema"].get("examples"):
            given[parameter["in"]][parameter["name"]] = found[0]
    content = operation.get("requestBody", {}).get("content", {}).get("application/json")
    bodies = [None]
    if content:
        bodies = [each["value"] for each in content.get("examples", {}).values()] or [
            content["example"]
        ]
    for each in bodies:
        request = {"url": path.format(**given["path"]), "params": given["query"], "json": each}
        yield json.loads(json.dumps(request).replace(examples.JOB_ID, job_id)) | {
            "headers": given["header"]
        }


def test_the_committed_document_is_current():
    assert create_app(Settings()).openapi() == DOCUMENT, "run `make openapi`"


def walk(client, operations):
    """Each operation's examples in turn, with the ids that earlier ones made, and the answers."""
    ids = {}  # of the latest job of each collection
    for method, path, operation in operations:
        collection = path.split("/")[:3][-1]
        target = ids.get(collection, ids.get("forecasts", ""))
        if path.endswith("/cancel"):
            target = client.submit(examples.POPULATION, paths=100_000).json()["id"]
        for request in example_requests(path, operation, target):
            if (method, collection) == ("delete", "datasets"):  # the examples' is in use
                request["url"] = "/v1/datasets/spare"
                client.put(request["url"], json=examples.DATASET_BODY)
            yield method, path, operation, request, (response := client.request(method, **request))
            if "202" in operation["responses"] and "schedules" not in path:
                assert response.json()["status"] == "succeeded"
                ids[collection] = response.json()["id"]


def test_every_operation_has_a_description_and_an_example_that_works(client):
    # What is made last is deleted first.
    deletions = [each for each in reversed(OPERATIONS) if each[0] == "delete"]
    for method, path, operation, _, response in walk(client, [*KEEPING, *deletions]):
        assert operation["description"]
        assert response.is_success, (method, path, response.text)
        described = operation["responses"][str(response.status_code)]
        if method != "delete":
            kind = response.headers["content-type"].partition(";")[0]
            content = described["content"][kind]
            if kind == "application/json":
                jsonschema.validate(response.json(), content["schema"] | DOCUMENT)


def test_every_route_but_health_wants_a_key(production):
    with production.client() as nobody, production.client("olk_wrong") as stranger:
        for method, path, operation in OPERATIONS:
            request = next(example_requests(path, operation, examples.JOB_ID))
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
        for method, path, _, request, _ in walk(owner, KEEPING):
            if "table" not in (request["json"] or {}).get("life", {}):  # that one names nothing
                made.append((method, path, request))
        deletable = {path for method, path, _ in OPERATIONS if method == "delete"}
        made += [
            ("delete", path, {"url": r["url"]})
            for m, path, r in made
            if m == "get" and path in deletable
        ]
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
