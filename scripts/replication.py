"""The papers' figures beside ours, each made over HTTP on a temporary service.

    python scripts/replication.py [TABLE ...]

The folder that holds `data/` and `papers/` is $OUTLIVE_REFERENCE_DIR, by default ../shared.
"""

import os
import re
import sys
from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import httpx

from outlive.demo import temporary_service
from outlive.timeseries.johansen import Deterministic, limit

Figures = dict[str, Any]
_DYNAMICS = ("vecm", "var", "arima", "random_walk")
_COHORT_FIGURES: dict[str, dict[str, Any]] = {
    "lifetime": {"interest": 0, "frequency": "continuous"},
    "annuity": {"interest": 0.04, "escalation": 0.02, "frequency": 12},
}


class Replication:
    def __init__(self, client: httpx.Client, folder: Path) -> None:
        self.client, self.folder = client, folder

    def darkiewicz_table_5(self) -> Figures:
        """ARIMA(1,1,0) on the index in the paper's appendix, with wars and epidemics bridged."""
        (paper,) = (self.folder / "papers").glob("004_*.txt")
        rows = sorted(re.findall(r"(19\d\d)\t(-[\d.]+)\t(-[\d.]+)", paper.read_text()))
        table = "\n".join(map(",".join, [("year", "male", "female"), *rows]))
        self._upload("kappa", series=table.encode())
        job = self._run(
            "forecasts",
            populations=["kappa/male", "kappa/female"],
            exclude_years=[*range(1914, 1919), 1929, *range(1939, 1945)],
            dynamics={"type": "arima", "order": [1, 1, 0], "method": "conditional"},
        )
        series = self.client.get(job["links"]["dynamics"]).json()["series"]
        return {name: [each["drift"], *each["ar"]] for name, each in series.items()}

    def darkiewicz_tables_1_and_3(self) -> Figures:
        """Unit roots of five ages' log rates in England and Wales, and their cointegration."""
        self._upload_hmd("GBRTENW")
        request = {"populations": ["GBRTENW/male", "GBRTENW/female"], "years": [1901, 1995]}
        found = self._run("analyses", type="lee_carter_adequacy", **request)["result"]
        return {
            name: {
                "verdict": each["verdict"],
                "unit roots": [root["verdict"] for root in each["unit_roots"].values()],
                "Phillips-Perron": [
                    r["tests"][1]["statistic"] for r in each["unit_roots"].values()
                ],
                "cointegrated pairs": [p["ages"] for p in each["pairs"] if p["cointegrated"]],
            }
            for name, each in found["populations"].items()
        }

    def liu_and_fan_table_7(self) -> Figures:
        """Their data are not public, so their statistics are set against our distributions."""
        return _judged("constant", [52.9571, 24.4183, 10.2132, 2.4127])

    def ntamjokouen_table_2_4(self) -> Figures:
        """Likewise, for nine provinces."""
        statistics = [300.68, 229.25, 175.99, 127.73, 84.23, 46.40, 25.50, 11.38, 3.34]
        return _judged("restricted_constant", statistics)

    def njenga_table_9(self) -> Figures:
        """Correlations of Australian males' Heligman-Pollard parameters."""
        self._upload_hmd("AUS")
        found = self._run(
            "analyses",
            type="correlations",
            populations=["AUS/male"],
            ages=[0, 90],
            years=[1946, 2004],
            model={"type": "heligman_pollard", "regularise": False},
            scale="levels",
        )["result"]
        at = {name[-1]: position for position, name in enumerate(found["names"])}
        pairs = ["AG", "AH", "FG", "FH", "GH", "DE"]
        return {pair: found["levels"][at[pair[0]]][at[pair[1]]] for pair in pairs}

    def ntamjokouen_tables_4_1_and_4_5(self) -> Figures:
        """Components and cointegration of life expectancy in six groups of the United States."""
        (file,) = (self.folder / "data/life-expectancy").glob("NCHS*.csv")
        names = [each["name"] for each in self._upload("nchs", series=file.read_bytes())]
        six = [f"nchs/{name}" for name in names if "/total" not in name]
        request = {"populations": six, "years": [1975, 2010]}
        components = self._run("analyses", type="principal_components", **request)["result"]
        ranks = self._run("analyses", type="cointegration", lags=2, **request)["result"]
        return {
            "standard deviations": components["levels"]["standard_deviations"],
            "trace": [test["statistic"] for test in ranks["trace"]],
            "rank": ranks["uncorrected_rank"],
            "corrected rank": ranks["rank"],
        }

    def ntamjokouen_tables_2_11_and_2_12(self) -> Figures:
        """Lifetimes and monthly annuities from 65 by cohort, for Canada in Alberta's place."""
        file = self.folder / "data/hmd/CAN/deaths_exposures_derived.csv"
        self._upload("canada", table=file.read_bytes())
        sexes, cohorts, found = ["canada/female", "canada/male"], list(range(1960, 2001, 10)), {}
        for dynamics in ({"type": "arima"}, {"type": "var"}, {"type": "vecm", "rank": 1}):
            job = self._run(
                "forecasts", populations=sexes, years=[1921, 2009], horizon=60, dynamics=dynamics
            )
            for sex, (label, terms) in product(sexes, _COHORT_FIGURES.items()):
                quote = {"forecast": job["id"], "life": {"population": sex, "age": 65}, **terms}
                table = self.client.post(
                    "/v1/annuities/table", json={"quote": quote, "cohorts": cohorts}
                )
                cells = table.raise_for_status().json()["cells"]
                found[f"{sex} {dynamics['type']} {label}"] = [each["central"] for each in cells]
        return found

    def gaille_table_7(self) -> Figures:
        """Five years of circulatory mortality in US females: MAPE, and the ratio to no change."""
        folder = self.folder / "data/causes/hcd"
        files = {"deaths": "USA_d_short_idr.csv", "exposures": "USA_e.csv"}
        self._upload("hcd", **{part: (folder / n).read_bytes() for part, n in files.items()})
        merged = {"dataset": "hcd", "causes": {"circulatory": [7, 8, 9], "other": "rest"}}
        self.client.put("/v1/datasets/us", json={"derive": merged}).raise_for_status()
        curve = {"type": "heligman_pollard", "parameters": 9}
        candidates: dict[str, dict[str, Any]] = {
            "Heligman-Pollard, VECM": {"model": curve, "dynamics": {"type": "vecm"}},
            "Lee-Carter": {"model": {"type": "lee_carter", "method": "svd"}},
            "Heligman-Pollard, ARIMA": {
                "model": curve,
                "dynamics": {"type": "arima", "criterion": "pandit_wu"},
            },
        }
        request = {"populations": ["us/female/circulatory"], "ages": [0, 80], "horizon": 5}
        candidates = {name: each | {"jump_off": "fitted"} for name, each in candidates.items()}
        job = self._backtest(candidates, origins=[2013], **request)
        found: Figures = {}
        for row in self.client.get(job["links"]["scores"]).json()["rows"]:
            found.setdefault(row["candidate"], []).append([row["mape"], row["no_change_ratio"]])
        rolling = self._backtest(
            candidates, origins=[2004, 2007, 2010, 2013], rank_by={"loss": "mape"}, **request
        )
        return found | {"four origins": _ranking(rolling, "rates", "mape")}

    def dynamics_across_populations(self) -> Figures:
        """Ntamjokouen's and Liu and Fan's claim, on Lee-Carter indices of seven countries."""
        countries = ["AUS", "FRATNP", "GBRTENW", "JPN", "NOR", "SWE", "USA"]
        for country in countries:
            self._upload_hmd(country)
        candidates = {
            name: {"model": {"type": "lee_carter"}, "dynamics": {"type": name}}
            for name in _DYNAMICS
        }
        found = {}
        for sex in ("female", "male"):
            job = self._backtest(
                candidates,
                populations=[f"{country}/{sex}" for country in countries],
                origins=[1989, 1999, 2009],
                years=[1950, 2019],
                ages=[0, 99],
            )
            found[f"{sex} log rates"] = _ranking(job, "rates", "log_error")
            found[f"{sex} life expectancy"] = _ranking(job, "life_expectancy", "mae")
        return found

    def dynamics_on_life_expectancy(self) -> Figures:
        """Ntamjokouen's claim for life expectancy itself, on four groups by race and sex."""
        (file,) = (self.folder / "data/life-expectancy").glob("NCHS*.csv")
        names = [each["name"] for each in self._upload("nchs", series=file.read_bytes())]
        job = self._backtest(
            {name: {"dynamics": {"type": name}} for name in _DYNAMICS},
            populations=[f"nchs/{n}" for n in names if "/total" not in n and "all" not in n],
            origins=[1994, 1999, 2004, 2009],
            years=[1975, 2014],
            horizon=5,
        )
        return {"life expectancy": _ranking(job, "value", "mae")}

    def _backtest(self, candidates: Mapping[str, Any], **request: Any) -> Any:
        named = [{"name": name, "paths": 500, **each} for name, each in candidates.items()]
        return self._run("backtests", candidates=named, **request)

    def _upload_hmd(self, country: str) -> None:
        folder = self.folder / "data/hmd" / country
        parts = ("deaths", "exposures")
        self._upload(country, **{p: (folder / f"{p.title()}_1x1.txt").read_bytes() for p in parts})

    def _upload(self, name: str, **files: bytes) -> Any:
        response = self.client.put(f"/v1/datasets/{name}", files=files)
        return response.raise_for_status().json()["populations"]

    def _run(self, collection: str, **request: Any) -> Any:
        response = self.client.post(
            f"/v1/{collection}", json=request, headers={"Prefer": "wait=140"}
        )
        job = response.json()
        assert job["status"] == "succeeded", job
        return job


def _ranking(job: Any, quantity: str, loss: str) -> list[tuple[str, float, float, str]]:
    """Each candidate's loss, the coverage of its 95% interval, and its verdict."""
    return [
        (each["candidate"], scores[loss], scores["intervals"][-1]["coverage"], each["verdict"])
        for each in job["result"]["ranking"]
        if (scores := each["scores"].get(quantity))
    ]


def _judged(case: Deterministic, statistics: list[float]) -> Figures:
    limits = [limit(case, "trace", trends) for trends in range(len(statistics), 0, -1)]
    p_values = [each.p_value(value) for each, value in zip(limits, statistics, strict=True)]
    return {
        "5% critical values": [each.critical_values["5%"] for each in limits],
        "p-values": p_values,
        "rank": next(rank for rank, p in enumerate(p_values) if p >= 0.05),
    }


def _rounded(number: re.Match[str]) -> str:
    return f"{float(number[0]):.6f}".rstrip("0")


def main() -> None:
    folder = Path(os.environ.get("OUTLIVE_REFERENCE_DIR", "../shared"))
    with temporary_service() as client:
        replication = Replication(client, folder)
        for name in sys.argv[1:] or vars(Replication):
            if not name.startswith("_"):
                make: Callable[[], Figures] = getattr(replication, name)
                print(f"\n{name}")
                for label, value in make().items():
                    print(f"  {label}:", re.sub(r"\d\.\d+(e-\d+)?", _rounded, str(value)))


if __name__ == "__main__":
    main()
