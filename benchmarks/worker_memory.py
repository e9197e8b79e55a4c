"""A worker's peak memory on forecasts of 10,000 paths. Linux only.

    python benchmarks/worker_memory.py

Each case gets a new `outlive serve`. The peak is the kernel's own high-water mark of resident
memory (VmHWM), so no spike is missed.
"""

import re
import sys
from pathlib import Path

import psutil

from outlive.data.sample import sample_csv
from outlive.demo import temporary_service

LIMIT_MB = 400
CASES = {
    "Lee-Carter, one population": ("lee_carter", ["dk/female"]),
    "Lee-Carter, two populations": ("lee_carter", ["dk/female", "dk/male"]),
    "Heligman-Pollard, two populations": ("heligman_pollard", ["dk/female", "dk/male"]),
}


def peak_mb(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) / 1024


def measure(model: str, populations: list[str]) -> tuple[float, float]:
    """The peaks of the pool process that ran the job, and of the worker's main process."""
    with temporary_service() as client:
        client.put("/v1/datasets/dk", files={"table": sample_csv()}).raise_for_status()
        request = {"populations": populations, "model": {"type": model}, "paths": 10_000}
        job = client.post("/v1/forecasts", json=request, headers={"Prefer": "wait=120"}).json()
        assert job["status"] == "succeeded", job
        (server,) = psutil.Process().children()
        (worker,) = server.children()
        return max(map(peak_mb, worker.children())), peak_mb(worker)


def main() -> None:
    print(f"{'10,000 paths, 50 years':<36}{'job':>8}{'main':>8}  (MB)")
    for label, (model, populations) in CASES.items():
        job, parent = measure(model, populations)
        print(f"{label:<36}{job:8.0f}{parent:8.0f}")
        # The sum counts twice the pages that the two share, so it errs high.
        if model == "lee_carter" and job + parent > LIMIT_MB:
            sys.exit(f"That is over {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
