"""A forecast and a quote over HTTP, against their bare arithmetic in numpy. Linux only.

    python benchmarks/served.py

The service is `outlive serve`, and times are by the clock, so leave the machine otherwise idle.
"""

import peers  # first, to keep numpy to one thread

# isort: split
import time
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import httpx
import numpy as np
import psutil

from outlive.arrays import Floats
from outlive.demo import temporary_service

PATHS, YEARS = 10_000, 50
TAILS = [0.1, 0.9, 0.025, 0.975]
MOST_MB = 300
REQUEST = {
    "populations": ["ew/male"],
    "ages": [0, 100],
    "years": [1961, 2011],
    "model": {"type": "lee_carter"},
    "jump_off": "fitted",
    "uncertainty": ["process"],
    "paths": PATHS,
}


def forecast(client: httpx.Client, request: dict[str, Any]) -> tuple[Any, Any]:
    """The whole job, and its bands of rates."""
    job = client.post("/v1/forecasts", json=request, headers={"Prefer": "wait=120"}).json()
    return job, client.get(job["links"]["rates"]).raise_for_status().json()


def walks(k: Floats, years: int) -> Floats:
    """[year, path]"""
    changes = np.random.default_rng(1).normal(
        np.diff(k).mean(), np.diff(k).std(ddof=1), (years, PATHS)
    )
    return np.asarray(k[-1] + changes.cumsum(axis=0))


def comparisons(client: httpx.Client) -> Iterator[peers.Comparison]:
    job, rates = forecast(client, REQUEST)
    a, b, k = map(np.array, client.get(job["links"]["fit"]).json()["parameters"].values())

    def cube() -> Floats:
        every = np.exp(a[:, None, None] + b[:, None, None] * walks(k, YEARS))
        return np.quantile(every, TAILS, axis=2)

    served = [each[end] for each in rates["intervals"] for end in ("lower", "upper")]
    gap = np.abs(np.log(served / cube())).max()
    seconds = peers.best_of(5, lambda: forecast(client, REQUEST), time.perf_counter)
    yield peers.Comparison(
        f"{PATHS:,} paths x {YEARS} x 101, with bands; numpy",
        seconds,
        peers.best_of(2, cube, time.perf_counter),
        target=3,
        agrees=gap < 0.04 and job_mb() < MOST_MB,
        answers=f"bands within {gap:.1%}; the job's process peaks at {job_mb():.0f} MB",
    )

    # Above 100 the bare arithmetic carries the last age's parameters on, and has no closure.
    ahead, a, b = (
        walks(k, 56),
        np.append(a, a[-1] + 0.1 * np.arange(1, 21)),
        np.pad(b, (0, 20), "edge"),
    )

    def arithmetic() -> tuple[float, Floats]:
        q = 1 - np.exp(-np.exp(a[65:, None] + b[65:, None] * ahead))
        values = 1 + 1.04 ** -np.arange(1, 57) @ np.cumprod(1 - q, axis=0)
        return float(values.mean()), np.quantile(values, TAILS[2:])

    def quote(age: int) -> Any:
        request = {"forecast": job["id"], "life": {"age": age}, "interest": 0.04}
        return client.post("/v1/annuities", json=request).json()

    ages, means = cycle((64, 65, 66)), (quote(65)["mean"], arithmetic()[0])
    yield peers.Comparison(
        f"A quote on {PATHS:,} paths; numpy",
        peers.best_of(60, lambda: quote(next(ages)), time.perf_counter),
        peers.best_of(60, arithmetic, time.perf_counter),
        target=0.5,
        agrees=abs(means[0] / means[1] - 1) < 1e-3,
        answers="means {:.3f} against {:.3f}".format(*means),
    )


def job_mb() -> float:
    """The highest peak among the worker's processes."""
    (server,) = psutil.Process().children()
    (worker,) = server.children()
    return max(peers.peak_mb(each.pid) for each in worker.children())


def main() -> None:
    surface = peers.hmd("GBRTENW", "male").select((0, 100), (1961, 2011))
    fields = {
        name: getattr(surface, name).tolist() for name in ("ages", "years", "deaths", "exposures")
    }
    with temporary_service() as client:
        client.put("/v1/datasets/ew", json={"populations": {"male": fields}}).raise_for_status()
        peers.report(comparisons(client))
        start = time.perf_counter()
        forecast(client, {"populations": ["ew/male"], "paths": PATHS})
        seconds = time.perf_counter() - start
        print(f"The default model's paths and bands take {seconds:.2f} s and {job_mb():.0f} MB.")


if __name__ == "__main__":
    main()
