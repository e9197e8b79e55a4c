"""Makes the small database by which the tests hold later releases to this one's stored data.

    python scripts/stored_sample.py

Run it once for each new format version, and never replace an earlier version's files.
"""

import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import httpx

from outlive.api import examples
from outlive.data.sample import sample_csv
from outlive.demo import temporary_service
from outlive.store.formats import FORMAT_VERSION

STEM = Path(__file__).parents[1] / f"tests/store/stored/format-{FORMAT_VERSION}"


def fill(client: httpx.Client) -> list[dict[str, Any]]:
    """Store one of everything. The requests that read it back."""

    def send(method: str, path: str, **options: Any) -> Any:
        response = client.request(method, f"/v1/{path}", headers={"Prefer": "wait=140"}, **options)
        return response.raise_for_status().json()

    send("PUT", "datasets/dk", files={"table": sample_csv()})
    send("PUT", "tables/own", json={"first_age": 95, "q": [0.25, 0.3, 0.4, 1], "year": 2010})
    small = {"populations": ["dk/female"], "years": [1993, 2012], "paths": 20, "horizon": 5}
    send("PUT", "schedules/nightly", json={"cron": "0 2 * * *", "paused": True, "forecast": small})
    send("POST", "schedules/nightly/runs")
    every_source = ["process", "parameter", "bootstrap", "age_residuals"]
    forecasts = ["schedule:nightly"] + [
        send("POST", "forecasts", json=small | settings)["id"]
        for settings in (
            {
                "model": {"type": "lee_carter"},
                "uncertainty": every_source,
                "replicates": 20,
                "ages": [60, 98],
            },
            {"model": {"type": "heligman_pollard"}},
            {"model": {"type": "m7", "clip_cohorts": 3}, "long_term": {"rate": 0.015}},
        )
    ]
    book = send("POST", "valuations", json=examples.VALUATION_BODY | {"forecast": forecasts[0]})
    roots = {"type": "unit_roots", "populations": ["dk/male"], "model": {"type": "lee_carter"}}
    analysis = send("POST", "analyses", json=roots)
    tried = {"populations": ["dk/male"], "candidates": [{"paths": 20}], "origins": [2010]}
    backtest = send("POST", "backtests", json=tried | {"ages": [60, 98]})
    paths = [
        *(backtest["links"][view] for view in ("self", "scores")),
        "/v1/datasets/dk",
        "/v1/tables/own",
        "/v1/schedules/nightly/runs/1",
        *(f"/v1/forecasts/{forecasts[0]}/{view}" for view in ("fit", "dynamics")),
        f"/v1/forecasts/{forecasts[1]}",
        *(book["links"][view] for view in ("self", "policies")),
        analysis["links"]["self"],
    ]
    quotes = [
        {"forecast": forecast, "life": life, "interest": 0.03, "frequency": 12}
        for forecast in forecasts
        for life in ({"age": 65.5}, {"age": 95, "table": "own"})
    ]
    return [{"method": "GET", "url": path} for path in paths] + [
        {"method": "POST", "url": "/v1/annuities", "json": each} for each in quotes
    ]


def main() -> None:
    target = STEM.with_suffix(".sqlite.xz")
    if target.exists():
        sys.exit(f"{target.name} exists already, and stands for what users have stored.")
    with tempfile.TemporaryDirectory() as folder:
        with temporary_service(folder) as client:
            answers = [
                {"request": each, "answer": client.request(**each).raise_for_status().json()}
                for each in fill(client)
            ]
        with closing(sqlite3.connect(Path(folder, "outlive.sqlite"))) as database:
            database.execute("VACUUM INTO ?", [f"{folder}/whole"])
        target.write_bytes(lzma.compress(Path(folder, "whole").read_bytes()))
    STEM.with_suffix(".json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main()
