"""The service on Postgres and Redis: under load, and at ten times the usual sizes. Linux only.

    PYTHONPATH=. python benchmarks/load.py

It uses the servers that the tests do, over loopback. Each measurement is of a fixed number of
requests. Times are by the clock, so leave the machine otherwise idle.
"""

import peers  # first, to keep numpy to one thread

# isort: split
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from outlive.data.sample import sample_csv
from tests.support import deployment
from tests.support.simulated import denmark

CLIENTS, QUOTES, JOBS = 16, 1600, 40
SMALL = {"ages": [60, 69], "paths": 1, "horizon": 1, "model": {"type": "lee_carter"}}


@contextmanager
def service(workers: int = 1) -> Iterator[tuple[Any, Any]]:
    """The deployment, and a client that has the sample as `dk`. Each worker has one long slot."""
    with (
        tempfile.TemporaryDirectory() as folder,
        deployment.production(Path(folder), concurrency=1) as running,
        running.new_tenant() as client,
    ):
        for number in range(1, workers):
            running.processes[f"worker {number}"] = running.processes.pop("worker")
            running.start("worker")
        client.upload("dk", table=sample_csv())
        yield running, client


def timed(work: Callable[[], object]) -> float:
    return peers.best_of(1, work, time.perf_counter)


def quotes(client: Any, job: Any, label: str) -> None:
    def one(number: int) -> float:
        return timed(lambda: client.quote(job, age=55 + number % 30).raise_for_status())

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        median, slow = 1e3 * np.quantile(list(pool.map(one, range(QUOTES))), [0.5, 0.99])
    rate = QUOTES / (time.perf_counter() - start)
    print(f"Quotes, {label}: {rate:.0f} a second; median {median:.0f} ms, p99 {slow:.0f} ms")


def quoting() -> None:
    with service() as (_, client):
        job = client.forecast("dk/male")
        print(
            "One quote alone: "
            f"{1e3 * peers.best_of(50, lambda: client.quote(job), time.perf_counter):.1f} ms"
        )
        quotes(client, job, f"{CLIENTS} clients")
        slow = {"model": {"type": "heligman_pollard"}, "uncertainty": ["bootstrap"]}
        busy = client.submit("dk/male", replicates=500, **slow).json()
        quotes(client, job, "while a worker is busy")
        client.post(busy["links"]["cancel"]).raise_for_status()  # so it was, throughout


def jobs(workers: int) -> None:
    """Each worker is held to a core of its own, as its two processes would take two."""
    with service(workers) as (running, client):

        def run(count: int) -> None:
            for job in [client.submit("dk/male", seed=seed).json() for seed in range(count)]:
                assert client.ended(job)["status"] == "succeeded"

        run(8)  # so that every process has started
        pools = [each for name, each in running.processes.items() if name.startswith("worker")]
        for core, pool in zip(pools[0].cpu_affinity(), pools, strict=False):
            for each in (pool, *pool.children()):
                each.cpu_affinity([core])
        print(
            f"Default forecasts, {workers} worker(s): {JOBS / timed(lambda: run(JOBS)):.1f} a "
            "second"
        )


def scaling(label: str, usual: int, work: Callable[[Any, int], Callable[[], object]]) -> None:
    """`work` makes ready for a size, and gives what is to be timed."""
    with service() as (running, client):
        client.forecast("dk/male", **SMALL)
        found = []
        for size in (usual, 10 * usual):
            seconds = peers.best_of(2, work(client, size), time.perf_counter)
            processes = [p for own in running.processes.values() for p in (own, *own.children())]
            peak = max(peers.peak_mb(each.pid) for each in processes)
            found.append(f"{size:,}: {seconds:.3f} s, {peak:.0f} MB")
    print(f"{label}, {'; '.join(found)}")


def paths(client: Any, count: int) -> Callable[[], object]:
    return lambda: client.forecast("dk/male", paths=count)


def populations(client: Any, count: int) -> Callable[[], object]:
    males = denmark()["male"].select((0, 98), (1974, 2012))
    fields = {
        name: getattr(males, name).tolist() for name in ("ages", "years", "deaths", "exposures")
    }
    names = [f"p{number}" for number in range(count)]
    client.put("/v1/datasets/many", json={"populations": dict.fromkeys(names, fields)})
    return lambda: client.forecast(*(f"many/{name}" for name in names))


def policies(client: Any, count: int) -> Callable[[], object]:
    ages = np.random.default_rng(1).uniform(55, 95, count).round(2)
    request = {"forecast": client.forecast("dk/male")["id"], "interest": 0.03}
    rows = "\n".join(["age,amount", *(f"{age},1000" for age in ages)])

    def value() -> None:
        parts = {"policies": rows, "request": json.dumps(request)}
        job = client.post("/v1/valuations", files=parts, headers={"Prefer": "wait=280"}).json()
        assert job["status"] == "succeeded", job

    return value


def history(client: Any, count: int) -> Callable[[], object]:
    """The newest page of a list, a page of a status that none has, and one more submission."""
    for _ in range(count):
        last = client.submit("dk/male", **SMALL).json()
    client.ended(last)
    return lambda: (
        client.ok("/v1/forecasts", limit=20),
        client.ok("/v1/jobs", status="failed"),
        client.submit("dk/male", **SMALL).raise_for_status(),
    )


if __name__ == "__main__":
    quoting()
    jobs(1)
    jobs(2)
    scaling("Paths", 2000, paths)
    scaling("Populations", 2, populations)
    scaling("Policies", 10_000, policies)
    scaling("Stored forecasts", 100, history)
