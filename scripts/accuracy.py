"""The tables of docs/accuracy.md.

    python scripts/accuracy.py [MODEL ...]

With no names it makes them all, in about ten minutes on two cores. The data are in
$OUTLIVE_REFERENCE_DIR, by default ../shared.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads

import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from outlive.arrays import Floats
from outlive.data.dataset import assemble
from outlive.data.reading.files import read_files
from outlive.data.sample import sample_csv
from outlive.data.surface import Surface
from outlive.forecasting.backtests.results import backtest
from outlive.forecasting.backtests.scores import Scores
from outlive.forecasting.backtests.settings import TEXTBOOK, BacktestSettings, Candidate
from outlive.models.automatic import AutoModel
from outlive.models.blend import TUNING, Tuning, blends, spans
from outlive.models.catalogue import catalogue
from outlive.models.local_trend import History

FOLDER = Path(os.environ.get("OUTLIVE_REFERENCE_DIR", "../shared")) / "data/hmd"
SEVEN = ("AUS", "FRATNP", "GBRTENW", "JPN", "NOR", "SWE", "USA")

Protocol = tuple[Sequence[str], Sequence[int], int]  # countries, origins, horizon
BENCHMARKS: dict[str, Protocol] = {
    "Origins 1984, 1994 and 2004; 15 years": (SEVEN, (1984, 1994, 2004), 15),
    "Origin 1989; 30 years": (SEVEN, (1989,), 30),
}
ELSEWHERE: dict[str, Protocol] = {
    "The seven; 1969, 1974, 1979; 20 years": (SEVEN, (1969, 1974, 1979), 20),
    "The seven; 1987, 1991, 1999, 2009; 20 years": (SEVEN, (1987, 1991, 1999, 2009), 20),
    "Canada, Denmark, Netherlands, Taiwan; 1989, 1994, 1999, 2004; 20 years": (
        ("CAN", "DNK", "NLD", "TWN"),
        (1989, 1994, 1999, 2004),
        20,
    ),
}
COLUMNS = ("Log rates", "e65", "Its interval score", "95% coverage", "80% coverage", "Annuity")


@cache
def country(code: str) -> dict[str, Surface]:
    """Both sexes at ages 0-99, from 1950 to 2019."""
    names: dict[Any, str] = {"deaths": "Deaths_1x1.txt", "exposures": "Exposures_1x1.txt"}
    if code == "NLD":
        names = {"rates": "Mx_1x1.txt", "exposures": "Exposures_1x1.txt"}
    elif code in ("CAN", "TWN"):
        names = {"table": "deaths_exposures_derived.csv"}
    files: dict[Any, bytes] = {"table": sample_csv()}
    if code != "DNK":
        files = {part: (FOLDER / code / name).read_bytes() for part, name in names.items()}
    return {
        sex: each.select((0, 99), (1950, 2019))
        for sex, each in assemble(read_files(files)).populations.items()
        if sex != "total" and isinstance(each, Surface)
    }


def sums(candidate: Candidate, protocol: Protocol, youngest: int) -> tuple[dict[str, Floats], int]:
    """Errors by quantity, pooled over the countries, and the number of forecasts that failed."""
    countries, origins, horizon = protocol
    settings = BacktestSettings(
        candidates=(candidate,),
        origins=tuple(origins),
        horizon=horizon,
        scored_ages=(youngest, 99),
        sampling_noise=False,  # the intervals are scored as they are served
    )
    pooled: dict[str, Any] = {}
    trials = [each for code in countries for each in backtest(country(code), settings).trials]
    for trial in trials:
        for (_, quantity), tally in trial.tallies.items():
            pooled[quantity] = pooled.get(quantity, 0) + tally.by_age.sum(axis=1)
    return pooled, sum(each.failure is not None for each in trials)


def figures(pooled: Mapping[str, Floats]) -> Floats:
    """In the order of COLUMNS."""
    rates, life, annuity = (
        Scores.of(pooled[each], (0.8, 0.95)) for each in ("rates", "life_expectancy", "annuity")
    )
    narrow, wide = life.intervals
    found = rates.log_error, life.mae, wide.interval_score, wide.coverage, narrow.coverage
    return np.array([*found, annuity.mae], float)


@cache
def baseline(protocol: Protocol, youngest: int) -> Floats:
    textbook = TEXTBOOK.model_copy(update={"ages": (0, 99)})
    return figures(sums(textbook, protocol, youngest)[0])


def against_baseline(model: str, protocol: Protocol) -> tuple[Floats, int, int]:
    """Errors as shares of the baseline's at the same ages; coverages; those ages; and failures."""
    entry = next(each for each in catalogue() if each.type == model)
    assert entry.suitable_ages
    options = {"type": model} | ({"clip_cohorts": 3} if entry.usual_cohort_dynamics else {})
    candidate = Candidate.model_validate({"model": options, "ages": entry.suitable_ages})
    youngest = entry.suitable_ages[0]
    pooled, failures = sums(candidate, protocol, youngest)
    shares = figures(pooled) / np.where([1, 1, 1, 0, 0, 1], baseline(protocol, youngest), 1)
    return shares, youngest, failures


def cells(values: Floats, digits: int = 2) -> list[str]:
    pairs = zip(COLUMNS, values, strict=True)
    return [f"{v:.1%}" if "coverage" in name else f"{v:.{digits}f}" for name, v in pairs]


def model_row(protocol: Protocol, model: str) -> list[str]:
    shares, youngest, failures = against_baseline(model, protocol)
    return [f"`{model}`" + f" ({failures} failed)" * bool(failures), str(youngest), *cells(shares)]


def log_error(tuning: Tuning, code: str) -> float:
    """Of the automatic model's central log rates, summed over both benchmarks."""
    total, surfaces = 0.0, list(country(code).values())
    for _, origins, horizon in BENCHMARKS.values():
        for origin in origins:
            known = [History.of(each.select((0, 99), (1950, origin))) for each in surfaces]
            for blend, each in zip(
                blends(known, AutoModel().borrow, tuning), surfaces, strict=True
            ):
                deaths, exposures = each.select((0, 99), (origin + 1, origin + horizon)).counts()
                logs = blend.level[:, None] - blend.improvements @ spans(np.arange(horizon) + 1)
                total += np.abs(logs - np.log(np.maximum(deaths, 0.5) / exposures)).sum()
    return total


def sensitivity(name: str) -> list[str]:
    """With one constant moved: the error, and the error if each country uses the value that is best
    for the other six. Both are over the error with the constants as they are."""
    values = getattr(TUNING, name) * np.array([2 / 3, 1, 1.5])
    errors = np.array([[log_error(TUNING._replace(**{name: v}), c) for c in SEVEN] for v in values])
    best_for_others = (errors.sum(axis=1, keepdims=True) - errors).argmin(axis=0)
    left_out = errors[best_for_others, np.arange(len(SEVEN))].sum()
    shares = np.array([errors[0].sum(), errors[2].sum(), left_out]) / errors[1].sum()
    return [f"`{name}`", f"{values[1]:g}", *(f"{share:.3f}" for share in shares)]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    models = sys.argv[1:] or [each.type for each in catalogue() if each.suitable_ages]
    with ProcessPoolExecutor() as pool:
        for title, protocol in BENCHMARKS.items():
            first = ["Baseline, in its own units", "0", *cells(baseline(protocol, 0), 3)]
            rows = pool.map(partial(model_row, protocol), models)
            table(title, ["Model", "From age", *COLUMNS], [first, *rows])
        if "auto" in models:
            found = pool.map(partial(against_baseline, "auto"), ELSEWHERE.values())
            rows_elsewhere = ([t, *cells(f[0])] for t, f in zip(ELSEWHERE, found, strict=True))
            table("Other origins and countries", ["`auto` on", *COLUMNS], rows_elsewhere)
            header = ["Constant", "Value", "At two thirds", "At one and a half", "Left out"]
            table("The constants", header, pool.map(sensitivity, Tuning._fields))


if __name__ == "__main__":
    main()
