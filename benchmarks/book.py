"""A book of 100,000 policies on 1,000 paths, against 1,000 single quotes. Linux only.

    python benchmarks/book.py

Both go over HTTP to one `outlive serve`. The book's time includes sending and checking its file.
"""

import peers  # first, to keep numpy to one thread

# isort: split
import json
import sys
import time
from typing import Any

import numpy as np
import psutil

from outlive.data.sample import sample_csv
from outlive.demo import temporary_service

POLICIES, QUOTES, LIMIT_MB = 100_000, 1000, 500
WAIT = {"Prefer": "wait=140"}


def pensioners() -> list[dict[str, Any]]:
    """Paid monthly, at exact ages, with mixed escalations and guarantees."""
    rng = np.random.default_rng(1)
    columns = {
        "population": rng.choice(["dk/female", "dk/male"], POLICIES),
        "age": rng.uniform(55, 95, POLICIES).round(3),
        "amount": rng.lognormal(9, 0.7, POLICIES).round(2),
        "escalation": rng.choice([0, 0.02, 0.03], POLICIES),
        "guarantee": rng.choice([0, 5, 10], POLICIES),
    }
    rows = zip(*(each.tolist() for each in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def main() -> None:
    book = pensioners()
    text = "\n".join([",".join(book[0]), *(",".join(map(str, row.values())) for row in book)])
    with temporary_service() as client:
        client.put("/v1/datasets/dk", files={"table": sample_csv()}).raise_for_status()
        request = {"populations": ["dk/female", "dk/male"], "paths": 1000}
        forecast = client.post("/v1/forecasts", json=request, headers=WAIT).json()
        shared = {"forecast": forecast["id"], "interest": 0.03}

        start, means = time.perf_counter(), []
        for row in book[:QUOTES]:
            life = {name: row.pop(name) for name in ("population", "age")}
            quote = client.post(
                "/v1/annuities", json={**shared, **row, "life": life, "frequency": 12}
            )
            means.append(quote.json()["mean"])
        quoting, start = time.perf_counter() - start, time.perf_counter()
        parts = {"policies": text, "request": json.dumps(shared | {"defaults": {"frequency": 12}})}
        job = client.post("/v1/valuations", files=parts, headers=WAIT).json()
        valuing = time.perf_counter() - start

        values = client.get(job["links"]["policies"], params={"limit": 200}).json()["items"]
        np.testing.assert_allclose([each["mean"] for each in values], means[:200], rtol=1e-9)
        (server,) = psutil.Process().children()
        api, worker = (
            peers.peak_mb(server.pid),
            max(peers.peak_mb(each.pid) for each in server.children(True)),
        )
    print(f"{QUOTES:,} quotes {quoting:.1f} s, book {valuing:.1f} s, ratio {valuing / quoting:.2f}")
    print("The target is a ratio under 1.")
    print(f"Peak memory: API {api:.0f} MB, worker {worker:.0f} MB")
    if max(api, worker) > LIMIT_MB:
        sys.exit(f"The book must take under {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
