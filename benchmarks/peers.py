"""What the comparisons with other software share. Import it before anything that loads numpy."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

if TYPE_CHECKING:
    from outlive.data.surface import Surface

if "numpy" in sys.modules:
    raise ImportError("Import peers before numpy, which sets its number of threads as it loads.")
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # R inherits these

HERE = Path(__file__).resolve().parent


class Comparison(NamedTuple):
    name: str
    ours: float  # seconds
    theirs: float
    target: float  # the least that their time over ours should be
    agrees: bool
    answers: str  # what was compared, for the table


def skip(reason: str) -> NoReturn:
    print(f"Skipped {Path(sys.argv[0]).name}: {reason}.")
    sys.exit(0)


def hmd(country: str, sex: str) -> "Surface":
    """From the reference data, which are not part of the repository."""
    from outlive.data.dataset import assemble
    from outlive.data.reading.files import read_files
    from outlive.data.surface import Surface

    shared = HERE.parent / os.environ.get("OUTLIVE_REFERENCE_DIR", "../shared")
    folder = shared.resolve() / "data/hmd" / country
    try:
        deaths = (folder / "Deaths_1x1.txt").read_bytes()
        exposures = (folder / "Exposures_1x1.txt").read_bytes()
    except FileNotFoundError:
        skip(f"no HMD data in {folder}; set OUTLIVE_REFERENCE_DIR")
    surface = assemble(read_files({"deaths": deaths, "exposures": exposures})).populations[sex]
    assert isinstance(surface, Surface)
    return surface


def best_of(
    repeats: int, work: Callable[[], object], clock: Callable[[], float] = time.process_time
) -> float:
    """The least time in seconds. By default CPU time, which other processes disturb less."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def require_r(*packages: str) -> None:
    if not shutil.which("Rscript"):
        skip("Rscript is not installed")
    for package in ("jsonlite", *packages):
        check = ["Rscript", "-e", f"quit(status = !nzchar(system.file(package = '{package}')))"]
        if subprocess.run(check).returncode:
            skip(f"R's package {package} is not installed")


def run_r(script: str, **given: object) -> Any:
    """A script in r/, which reads JSON from stdin and writes JSON to stdout."""
    command = ["Rscript", str(HERE / "r" / script)]
    return json.loads(subprocess.check_output(command, input=json.dumps(given), text=True))


def report(comparisons: Iterable[Comparison]) -> None:
    """Prints the ratios, and exits with an error if any answers disagree."""
    print(f"{'':<52}{'Outlive ms':>11}{'peer ms':>11}{'ratio':>8}{'target':>8}  answers")
    differing = []
    for name, ours, theirs, target, agrees, answers in comparisons:
        times = f"{1e3 * ours:11.2f}{1e3 * theirs:11.1f}{theirs / ours:8.2f}{target:8g}"
        print(f"{name:<52}{times}  {answers}", flush=True)
        differing += [name] * (not agrees)
    if differing:
        sys.exit(f"The answers disagree for: {'; '.join(differing)}.")


def peak_mb(process_id: int) -> float:
    """The kernel's own high-water mark of resident memory, so no spike is missed. Linux only."""
    status = Path(f"/proc/{process_id}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) / 1024
