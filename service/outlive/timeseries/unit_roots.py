"""Tests of whether a series needs differencing, and their joint verdict."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.records import Options, Record

Test = Literal["adf", "phillips_perron", "kpss"]
Terms = Literal["none", "constant", "trend"]
Verdict = Literal["stationary", "trend_stationary", "I(1)", "I(2)", "inconclusive"]
Significance = Annotated[float, Field(gt=0, le=0.5)]

FEWEST_YEARS = 14
_TESTS: tuple[Test, ...] = ("adf", "phillips_perron", "kpss")
_LABELS = {"adf": "ADF", "phillips_perron": "Phillips-Perron", "kpss": "KPSS"}
# (differences, deterministic terms), in the order in which a verdict looks at them.
_FORMS: tuple[tuple[int, Terms], ...] = (
    (0, "constant"),
    (0, "trend"),
    (1, "constant"),
    (1, "trend"),
    (2, "constant"),
)


class UnitRootTest(Record):
    """ADF and Phillips-Perron take a unit root as their null hypothesis; KPSS, stationarity."""

    test: Test
    differences: int
    deterministic: Terms
    lags: int
    """Lagged differences for ADF; the Bartlett window for the others."""
    statistic: float
    p_value: float
    critical_values: dict[str, float]

    def finds_stationary(self, significance: float) -> bool:
        return (self.p_value < significance) != (self.test == "kpss")


class UnitRoots(Record):
    verdict: Verdict
    reason: str
    tests: list[UnitRootTest]


class UnitRootOptions(Options):
    adf_lags: Literal["auto"] | Annotated[int, Field(ge=0, le=24)] = "auto"
    """ADF's lagged differences, or `auto` for the best BIC."""
    bandwidth: Literal["auto"] | Annotated[int, Field(ge=0, le=48)] = "auto"
    """The Bartlett window of Phillips-Perron and KPSS; `auto` is 4 (years / 100)^(1/4)."""
    allow_trend: bool = True
    """Whether the verdict heeds the tests with a trend. They are reported either way."""

    @property
    def years_needed(self) -> int:
        lags, window = (0 if each == "auto" else each for each in (self.adf_lags, self.bandwidth))
        return max(FEWEST_YEARS + 2 * lags, window + 5)

    def unit_roots(self, series: Floats, significance: float) -> UnitRoots:
        window = (
            int(4 * (len(series) / 100) ** 0.25) if self.bandwidth == "auto" else self.bandwidth
        )
        adf_lags = None if self.adf_lags == "auto" else self.adf_lags
        by_form = [
            [
                run_test(test, series, differences, terms, adf_lags if test == "adf" else window)
                for test in _TESTS
            ]
            for differences, terms in _FORMS
        ]
        votes = [
            [each.test for each in row if each.finds_stationary(significance)] for row in by_form
        ]
        if not self.allow_trend:
            votes[1] = []
        verdict, reason = _verdict(votes)
        return UnitRoots(
            verdict=verdict,
            reason=f"At {significance * 100:g}%, {reason}.",
            tests=[each for row in by_form for each in row],
        )


def run_test(
    test: Test, series: Floats, differences: int, terms: Terms, lags: int | None
) -> UnitRootTest:
    # Imported here because it costs 50 MB, which most forecasts can do without.
    from arch.unitroot import ADF, KPSS, PhillipsPerron
    from arch.utility.exceptions import InfeasibleTestException

    values = np.diff(series, differences)
    # The statistics do not depend on origin or units, but the library's checks of rank do.
    values = (values - values.mean() * (terms != "none")) / (values.std() or 1)
    trend: Literal["n", "c", "ct"] = (
        "n" if terms == "none" else "c" if terms == "constant" else "ct"
    )
    try:
        if test == "adf":
            most = None if lags is not None else min(int(np.cbrt(len(values))), len(values) // 6)
            result = ADF(values, lags, trend, max_lags=most, method="bic")
        elif test == "kpss":
            result = KPSS(values, lags, "ct" if trend == "ct" else "c")  # type: ignore[assignment]
        else:
            result = PhillipsPerron(values, lags, trend)  # type: ignore[assignment]
        with np.errstate(divide="raise", invalid="raise"):
            statistic = result.stat
    except (InfeasibleTestException, FloatingPointError, np.linalg.LinAlgError):
        raise InvalidInputError(
            f"{_LABELS[test]} cannot be run: these {len(series)} values follow an exact pattern, "
            "with no noise to test. Leave the series out."
        ) from None
    return UnitRootTest(
        test=test,
        differences=differences,
        deterministic=terms,
        lags=result.lags,
        statistic=statistic,
        p_value=result.pvalue,
        critical_values=result.critical_values,
    )


def _verdict(votes: list[list[Test]]) -> tuple[Verdict, str]:
    """From the tests that find each of `_FORMS` stationary. Two of the three make a majority."""
    level, trend, change, _, second_change = votes

    def agree(tests: list[Test]) -> str:
        names = [_LABELS[test] for test in tests]
        return f"{', '.join(names[:-1])} and {names[-1]}"

    if "kpss" in level and level[1:]:
        return "stationary", f"{agree(level)} find it stationary about a level"
    if "kpss" in trend and trend[1:]:
        return "trend_stationary", f"{agree(trend)} find it stationary about a trend"
    if trend[1:]:
        return "inconclusive", f"{agree(trend)} reject a unit root, but KPSS rejects stationarity"
    if change[1:]:
        return "I(1)", f"it is not stationary, but {agree(change)} find that its changes are"
    if second_change[1:] and "kpss" not in change:
        return "I(2)", f"{agree(second_change)} find only its second differences stationary"
    return "inconclusive", "the tests do not agree on its changes; the record may be too short"
