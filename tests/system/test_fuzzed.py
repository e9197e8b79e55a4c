"""Requests made up from openapi.json get no 5xx, and answers that it describes."""

import json
import os
import subprocess
import sys
from pathlib import Path

from outlive.api import examples
from tests.support import deployment
from tests.support.deployment import body

CONFORMING = ("status_code", "content_type", "response_headers", "response_schema")
CHECKS = ",".join(["not_a_server_error", *(f"{each}_conformance" for each in CONFORMING)])


def test_schemathesis_finds_nothing(tmp_path):
    with deployment.production(tmp_path) as service, service.new_tenant() as client:
        body(client.put(f"/v1/datasets/{examples.DATASET}", json=examples.DATASET_BODY), 201)
        forecast = client.forecast(examples.POPULATION, paths=30, horizon=30)["id"]
        waited = {"Prefer": "wait=200"}
        valuation = body(
            client.post("/v1/valuations", json=examples.VALUATION_BODY, headers=waited), 201
        )["id"]
        # With no worker, no made-up job runs, and no made-up webhook is ever sent.
        service.kill("worker")

        # Real ids, so that requests reach past the 404s.
        document = client.ok("/openapi.json")
        for path, operations in document["paths"].items():
            for operation in operations.values():
                for parameter in operation.get("parameters", []):
                    if parameter["name"] == "prefer":  # and no waiting for a worker
                        parameter["example"] = "wait=0"
                    if parameter["name"] == "id":
                        parameter["schema"] = {
                            "enum": [valuation if "valuations" in path else forecast]
                        }
        for name in ("AnnuityRequest", "InstrumentRequest", "ValuationRequest"):
            document["components"]["schemas"][name]["properties"]["forecast"] = {
                "enum": [forecast, None]
            }
        (tmp_path / "openapi.json").write_text(json.dumps(document))

        arguments = {
            "url": service.url,
            "header": f"Authorization: {client.headers['authorization']}",
            "checks": CHECKS,
            "phases": os.environ.get("OUTLIVE_FUZZ_PHASES", "examples,fuzzing"),
            "max-examples": os.environ.get("OUTLIVE_FUZZ_EXAMPLES", "10"),
            "seed": 1,
            "generation-database": "none",
            "suppress-health-check": "all",
            "exclude-operation-id": "delete_valuation",
        }
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            "openapi.json",
            "--no-shrink",
        ]
        command += [f"--{name}={value}" for name, value in arguments.items()]
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env={**os.environ, "no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-12_000:] + done.stderr
        assert "generated" in done.stdout
