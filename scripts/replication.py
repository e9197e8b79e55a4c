"""The papers' figures beside ours, each made over HTTP on a temporary service.

    python scripts/replication.py [FOLDER]

FOLDER holds `data/` and `papers/`; by default it is $OUTLIVE_REFERENCE_DIR or ../shared.
"""

import os
import re
import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import httpx

from outlive.demo import temporary_service
from outlive.timeseries.johansen import Deterministic, limit

Figures = dict[str, Any]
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

    def _upload_hmd(self, country: str) -> None:
        folder = self.folder / "data/hmd" / country
        parts = ("deaths", "exposures")
        self._upload(country, **{p: (folder / f"{p.title()}_1x1.txt").read_bytes() for p in parts})

    def _upload(self, name: str, **files: bytes) -> Any:
        response = self.client.put(f"/v1/datasets/{name}", files=files)
        return response.raise_for_status().json()["populations"]

    def _run(self, collection: str, **request: Any) -> Any:
        response = self.client.post(
            f"/v1/{collection}", json=request, headers={"Prefer": "wait=120"}
        )
        job = response.json()
        assert job["status"] == "succeeded", job
        return job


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
    default = os.environ.get("OUTLIVE_REFERENCE_DIR", "../shared")
    folder = Path(sys.argv[1] if sys.argv[1:] else default)
    with temporary_service() as client:
        replication = Replication(client, folder)
        for name in vars(Replication):
            if not name.startswith("_"):
                make: Callable[[], Figures] = getattr(replication, name)
                print(f"\n{name}")
                for label, value in make().items():
                    print(f"  {label}:", re.sub(r"\d\.\d+(e-\d+)?", _rounded, str(value)))


if __name__ == "__main__":
    main()
