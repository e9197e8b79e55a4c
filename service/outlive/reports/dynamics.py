"""Fitted dynamics, and the tests behind them. Analyses show the same tests."""

from collections.abc import Iterator, Mapping, Sequence

from outlive.reports.page import Block, Code, Section, Table
from outlive.reports.wording import p_value, words
from outlive.timeseries.diagnostics import Diagnostics
from outlive.timeseries.reports import (
    Choice,
    DynamicsReport,
    LagSelection,
    RankTests,
    VarReport,
    VecmReport,
)
from outlive.timeseries.unit_roots import UnitRoots

_MOST_EQUATIONS = 20


def dynamics_section(report: DynamicsReport) -> Section:
    parts = {
        "The trends": report,
        "The departures from the common trend": report.spreads,
        "The cohort effects": report.cohorts,
    }
    blocks = [block for name, each in parts.items() if each for block in _part(name, each)]
    return Section("Dynamics, tests and choices", blocks)


def _part(name: str, report: DynamicsReport) -> Iterator[Block]:
    first, last = report.years
    yield f"{name} have “{words(report.type)}” dynamics, fitted to {first} to {last}."
    equations = report.equations[:_MOST_EQUATIONS]
    relations = report.relations[:_MOST_EQUATIONS] if isinstance(report, VecmReport) else []
    yield Code("\n".join([report.formula, "", *equations, *relations]))
    if len(equations) < len(report.equations):
        yield f"The API's /dynamics has all {len(report.equations)} equations."
    yield choices_table(report.choices)
    if isinstance(report, VarReport | VecmReport):
        yield unit_roots_table(report.unit_roots or {})
        yield from lag_tables(report.lag_selection)
    if isinstance(report, VecmReport):
        yield from rank_tables(report.rank_tests)
    yield diagnostics_table(report.diagnostics)


def choices_table(choices: Sequence[Choice]) -> Table:
    rows = [[words(each.subject), each.chosen, each.reason] for each in choices]
    return Table("Choices", ["Question", "Chosen", "Why"], rows)


def unit_roots_table(series: Mapping[str, UnitRoots], subject: str = "Series") -> Table:
    rows = [[name, words(each.verdict), each.reason] for name, each in series.items()]
    return Table("Unit roots", [subject, "Verdict", "Why"], rows)


def lag_tables(selection: LagSelection | None) -> Iterator[Table]:
    if selection:
        by_lag = enumerate(zip(*selection.criteria.values(), strict=True), 1)
        yield Table(
            "Information criteria (lower is better)",
            ["Lags", *(words(name).upper() for name in selection.criteria)],
            [[lags, *values] for lags, values in by_lag],
        )


def rank_tables(tests: RankTests) -> Iterator[Table]:
    for name, own in (("trace", tests.trace), ("maximum-eigenvalue", tests.max_eigenvalue)):
        yield Table(
            f"Johansen's {name} test (a small p rejects the rank)",
            ["Rank", "Statistic", "5% critical value", "p", "p, small-sample"],
            [
                [
                    each.rank,
                    each.statistic,
                    each.critical_values["5%"],
                    p_value(each.p_value),
                    p_value(each.corrected_p_value),
                ]
                for each in own
            ],
        )


def diagnostics_table(found: Diagnostics) -> Table:
    tests = {
        "Autocorrelation (adjusted portmanteau)": found.adjusted_portmanteau,
        "Autocorrelation (Breusch-Godfrey)": found.breusch_godfrey,
        "Non-normality (Jarque-Bera)": found.jarque_bera,
        "Changing variance (ARCH)": found.arch,
    }
    return Table(
        "Tests of the residuals (a small p finds the fault)",
        ["Fault", "Statistic", "Degrees of freedom", "p"],
        [
            [name, each.statistic, each.degrees_of_freedom, p_value(each.p_value)]
            for name, each in tests.items()
            if each
        ],
    )
