"""What the comparisons with other software share. Import it before anything that loads numpy."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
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


def best_of(repeats: int, work: Callable[[], object]) -> float:
    """The least CPU time in seconds, which other processes disturb less than the clock's."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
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


def report(peer: str, comparisons: Sequence[Comparison]) -> None:
    """Prints the ratios, and exits with an error if any answers disagree."""
    width = max(len(each.name) for each in comparisons)
    print(f"{'':<{width}}{'Outlive ms':>12}{f'{peer} ms':>14}{'ratio':>8}  answers")
    for name, ours, theirs, _, answers in comparisons:
        print(
            f"{name:<{width}}{1e3 * ours:12.2f}{1e3 * theirs:14.0f}{theirs / ours:8.1f}  {answers}"
        )
    if differing := [each.name for each in comparisons if not each.agrees]:
        sys.exit(f"The answers disagree with {peer}'s for {', '.join(differing)}.")
