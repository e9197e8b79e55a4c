"""Both models with every dynamics, over HTTP, on both sexes of the seven full HMD countries."""

import pytest

from tests.support.deployment import body
from tests.support.shared import COUNTRIES, hmd_files

MODELS = ["lee_carter", "heligman_pollard"]
DYNAMICS = ["random_walk", "arima", "var", "vecm"]


@pytest.mark.parametrize("country", COUNTRIES)
def test_fifty_year_life_expectancies_are_plausible(embedded, country):
    with embedded.new_tenant() as client:
        client.upload("hmd", **hmd_files(country))
        sexes = ["hmd/female", "hmd/male"]
        jobs = {
            (model, dynamics): body(
                client.submit(
                    *sexes, model={"type": model}, dynamics={"type": dynamics}, paths=500
                ),
                202,
            )
            for model in MODELS
            for dynamics in DYNAMICS
        }
        for case, accepted in jobs.items():
            job = client.ended(accepted)
            assert job["status"] == "succeeded", (case, job["error"])
            assert "explosive_dynamics" not in [warning["code"] for warning in job["warnings"]]
            for sex in sexes:
                band = client.view(job, "life-expectancy", population=sex, age=0, levels=0.95)
                today = dict(zip(*band["history"].values(), strict=True))[2019]
                lower, upper = (band["intervals"][0][end][-1] for end in ("lower", "upper"))
                assert abs(band["central"][0] - today) < 1, (case, sex)
                # No population has kept up a gain of more than a quarter of a year a year.
                assert today + 1 < band["central"][-1] < today + 12.5, (case, sex)
                assert today - 15 < lower < band["central"][-1] < upper < 112, (case, sex)
                assert 11 < body(client.quote(job, sex))["central"] < 17.5, (case, sex)
