"""Every model in the catalogue over HTTP."""

import csv
import io

import jsonschema
import numpy as np
import pytest

from outlive.models.catalogue import catalogue
from tests.support.deployment import body, problem
from tests.support.simulated import codes, denmark, thinned

RATE_MODELS = [entry.type for entry in catalogue() if "ages" in entry.needs]


@pytest.fixture(scope="module")
def client(embedded):
    """Denmark's older people as `large`, and as `small` a book of one in twenty of them."""
    rng = np.random.default_rng(1)
    with embedded.new_tenant() as tenant:
        for name, share in (("large", None), ("small", 0.05)):
            populations = {}
            for sex in ("female", "male"):
                each = denmark()[sex].select((55, 94), (1974, 2012))
                each = thinned(each, share, rng) if share else each
                fields = ("ages", "years", "deaths", "exposures")
                populations[sex] = {field: getattr(each, field).tolist() for field in fields}
            body(tenant.put(f"/v1/datasets/{name}", json={"populations": populations}), 201)
        yield tenant


@pytest.mark.parametrize("size", ["large", "small"])
@pytest.mark.parametrize("model", RATE_MODELS)
def test_every_model_is_fitted_forecast_stored_and_priced(client, model, size):
    """On the observed rates of 2012 this annuity is 12.3, and improvement adds a few percent."""
    job = client.forecast(f"{size}/female", f"{size}/male", model={"type": model}, paths=400)
    life = {"population": f"{size}/male", "age": 65}
    request = {"forecast": job["id"], "life": life, "interest": 0.04, "levels": [0.95]}
    quote = body(client.post("/v1/annuities", json=request))
    (interval,) = quote["intervals"]
    assert 12 < quote["central"] < 14 or "unprecedented_improvement" in codes(quote["warnings"])
    assert 9 < interval["lower"] < quote["central"] - 0.05
    assert quote["central"] + 0.05 < interval["upper"] < 17

    view = f"/v1/forecasts/{job['id']}"
    fit = body(client.get(f"{view}/fit", params={"population": life["population"]}))
    assert fit["aic"] == pytest.approx(2 * fit["parameter_count"] - 2 * fit["log_likelihood"])
    assert len(fit["residuals"]["by_cohort"]) == len(fit["ages"]) + len(fit["years"]) - 1
    assert body(client.get(f"{view}/factors"))["series"]
    assert body(client.get(f"{view}/dynamics"))["type"] == job["spec"]["dynamics"]["type"]


def test_the_list_of_models_is_what_a_request_accepts(client):
    entries = {each["type"]: each for each in body(client.get("/v1/models"))["items"]}
    document = body(client.get("/openapi.json"))["components"]["schemas"]["AnyModel"]
    assert set(entries) == set(document["discriminator"]["mapping"])
    m7 = entries["m7"]
    assert (m7["suitable_ages"], m7["needs"]) == ([55, 89], ["ages", "exposures", "single_ages"])
    assert m7["formula"].startswith("logit q(x,t) = k1t(t)")
    jsonschema.validate({"type": "m7", "clip_cohorts": 3}, m7["options"])
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"type": "m7", "reduced": True}, m7["options"])


def test_a_book_follows_its_country_by_gravity(client):
    settings = {"model": {"type": "apc", "clip_cohorts": 3}, "dynamics": {"type": "gravity"}}
    job = client.forecast("small/male", "large/male", **settings)
    assert job["spec"]["dynamics"]["leader"] == "large/male"
    assert job["spec"]["cohort_dynamics"] == job["spec"]["dynamics"] | {"lags": 2}
    view = f"/v1/forecasts/{job['id']}"
    cohorts = body(client.get(f"{view}/dynamics"))["cohorts"]["series"]
    assert cohorts["small/male:gc"]["follows"] == "large/male:gc"
    table = client.get(f"{view}/fit?population=large/male", headers={"Accept": "text/csv"})
    effects = [row for row in csv.DictReader(io.StringIO(table.text)) if row["parameter"] == "gc"]
    assert [(row["cohort"], bool(row["value"])) for row in effects[2:4]] == [
        ("1887", False),
        ("1888", True),
    ]


def test_a_joint_model_of_one_population_is_refused_at_once(client):
    response = client.submit("large/male", model={"type": "li_lee"})
    assert "use lee_carter" in problem(response, 422)
