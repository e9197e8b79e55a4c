"""Time and peak memory to read HMD deaths and exposures, at 1, 10 and 50 times the usual size.

    python benchmarks/reading.py

The usual size is one country: three sexes, 111 ages and 100 years. Fifty is more than the whole
database. Each size is read in a new process, so that the peaks are its own. Linux only.
"""

import peers  # first, to keep numpy to one thread

# isort: split
import os
import subprocess
import sys
import time

import numpy as np

from outlive.data.dataset import assemble
from outlive.data.reading.files import read_files


def pooled_file(countries: int, level: float) -> bytes:
    rng = np.random.default_rng(countries)
    lines = [b"PopName  Year  Age  Female  Male  Total\n"]
    for country in range(countries):
        values = iter(rng.uniform(level, 2 * level, (11100, 3)).tolist())
        rows = (
            f"C{country:<8}{year:<10}{age}{'+' * (age == 110):<12}"
            + "{:16.2f}{:16.2f}{:16.2f}\n".format(*next(values))
            for year in range(1920, 2020)
            for age in range(111)
        )
        lines.append("".join(rows).encode())
    return b"".join(lines)


def measure(countries: int) -> None:
    deaths, exposures = pooled_file(countries, 1e3), pooled_file(countries, 1e5)
    before, started = peers.peak_mb(os.getpid()), time.perf_counter()
    dataset = assemble(read_files({"deaths": deaths, "exposures": exposures}))
    assert len(dataset.populations) == 3 * countries
    print(
        (len(deaths) + len(exposures)) / 2**20,
        time.perf_counter() - started,
        peers.peak_mb(os.getpid()) - before,
    )


def main() -> None:
    print(
        f"{'countries':>10}{'file MB':>10}{'seconds':>10}{'ratio':>8}{'extra MB':>10}{'ratio':>8}"
    )
    usual = None
    for countries in (1, 10, 50):
        output = subprocess.check_output([sys.executable, __file__, str(countries)])
        size, seconds, memory = map(float, output.split())
        usual = usual or (seconds, memory)
        ratios = f"{seconds:10.1f}{seconds / usual[0]:8.1f}{memory:10.0f}{memory / usual[1]:8.1f}"
        print(f"{countries:10}{size:10.0f}{ratios}")


if __name__ == "__main__":
    measure(int(sys.argv[1])) if sys.argv[1:] else main()
