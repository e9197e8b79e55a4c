"""The page of each kind of analysis. Every one has a chart named `summary`."""

from collections.abc import Iterator, Sequence
from functools import partial, singledispatch
from itertools import combinations

import numpy as np

from outlive.forecasting.analyses.adequacy import Adequacy, AdequacyFindings
from outlive.forecasting.analyses.base import Findings
from outlive.forecasting.analyses.cointegration import CointegrationFindings
from outlive.forecasting.analyses.components import ComponentFindings, Components
from outlive.forecasting.analyses.correlations import CorrelationFindings, Correlations
from outlive.forecasting.analyses.unit_roots import UnitRootFindings
from outlive.records import listing
from outlive.reports import dynamics
from outlive.reports.page import Block, Chart, Code, Page, Run, Section, Table
from outlive.reports.plots import Bars, Curve, HeatMap, Lines
from outlive.reports.wording import label, p_value, percent, slug, words

_MOST_COMPONENTS, _MOST_POPULATIONS = 4, 6
Parts = tuple[str, list[Block], list[Section]]  # the title, the answer and the rest


def analysis_page(run: Run, findings: Findings) -> Page:
    title, answer, body = _parts(findings)
    first, last = findings.years
    answer += [f"The series run from {first} to {last}: {listing(findings.names, 6)}."]
    return Page.of(f"{title}: {listing(map(label, run.spec['populations']), 3)}", run, answer, body)


@singledispatch
def _parts(found: Findings) -> Parts:
    raise NotImplementedError(type(found))


@_parts.register
def _unit_roots(found: UnitRootFindings) -> Parts:
    counts = {words(verdict): count for verdict, count in found.verdicts.items()}
    tally = ", ".join(f"{verdict} for {count}" for verdict, count in counts.items())
    answer = (
        f"Of {len(found.series)} series, the verdict is {tally}. A series that is "
        "I(1) keeps every shock, so it is forecast by its yearly changes. A stationary one returns "
        "to its mean, and a trend-stationary one to its line."
    )
    bars = partial(Bars, list(counts), {"Series": list(counts.values())}, "Number of series")
    chart = Chart("summary", "Verdicts", "From ADF, Phillips-Perron and KPSS together.", bars)
    table = dynamics.unit_roots_table(found.series)
    return "Unit roots", [answer], [Section("The tests", [chart, table])]


@_parts.register
def _cointegration(found: CointegrationFindings) -> Parts:
    statistics = {
        "Trace statistic, corrected": [each.corrected_statistic for each in found.trace],
        "5% critical value": [each.critical_values["5%"] for each in found.trace],
    }
    chart = Chart(
        "summary",
        "Johansen's trace test",
        "A rank is rejected where its statistic passes the critical value.",
        partial(Bars, [f"Rank {each.rank}" for each in found.trace], statistics, "Statistic"),
    )
    answer = (
        f"The rank counts the long-run relations that tie the series together. Without the "
        f"correction for a small sample it is {found.uncorrected_rank}. The VAR in levels has "
        f"order {found.lags}."
    )
    checks = (
        *dynamics.lag_tables(found.lag_selection),
        dynamics.diagnostics_table(found.diagnostics),
    )
    body = [
        Section("The tests of rank", [chart, *dynamics.rank_tables(found)]),
        Section("Long-run relations", [Code(each) for each in found.relations]),
        Section("Lags and residuals", checks),
    ]
    return "Cointegration", [found.conclusion, answer], body


@_parts.register
def _adequacy(found: AdequacyFindings) -> Parts:
    every = found.populations
    answer: list[Block] = [
        f"For {name}, the verdict on Lee-Carter is “{words(each.verdict)}”. {each.reason}"
        for name, each in every.items()
    ]
    shown = dict(list(every.items())[:_MOST_POPULATIONS])
    if len(shown) < len(every):
        answer += [f"The tests below are those of the first {len(shown)} populations."]
    shares = [100 * float(np.mean([p.cointegrated for p in each.pairs])) for each in shown.values()]
    answer += [
        Chart(
            "summary",
            "Pairs of ages that share a trend",
            "If one index drives every age, as Lee-Carter has it, all pairs do.",
            partial(Bars, list(shown), {"Cointegrated": shares}, "Share of the pairs (%)"),
        )
    ]
    remedies = dict.fromkeys(remedy for each in every.values() for remedy in each.remedies)
    tests = [Section(f"The tests: {name}", _pairs(each)) for name, each in shown.items()]
    return "Adequacy of Lee-Carter", answer, [Section("What to try", list(remedies)), *tests]


def _pairs(found: Adequacy) -> list[Block]:
    rows = [
        [
            "{}\N{NO-BREAK SPACE}&\N{NO-BREAK SPACE}{}".format(*pair.ages),
            p_value(pair.older_on_younger.p_value),
            p_value(pair.younger_on_older.p_value),
            "yes" if pair.cointegrated else "no",
        ]
        for pair in found.pairs
    ]
    columns = ["Ages", "p, older on younger", "p, younger on older", "Cointegrated"]
    roots = dynamics.unit_roots_table(found.unit_roots, "Age")
    return [Table("Engle-Granger tests", columns, rows), roots]


@_parts.register
def _components(found: ComponentFindings) -> Parts:
    every = {
        "levels": found.levels,
        "yearly changes": found.period_differences,
        "changes along cohorts": found.cohort_differences,
    }
    kinds = {name: each for name, each in every.items() if each}
    answer: list[Block] = [
        f"In {name}, the first component explains {percent(each.shares[0], '.1f')} of the "
        f"variance, and it takes {each.needed} to explain "
        f"{percent(each.cumulative_shares[each.needed - 1], '.1f')}."
        for name, each in kinds.items()
    ]
    shares: dict[str, Curve] = {
        name.capitalize(): (np.arange(len(each.shares)) + 1, 100 * np.array(each.cumulative_shares))
        for name, each in kinds.items()
    }
    lines = partial(Lines, shares, "Number of components", "Variance explained (%)")
    caption = "The sooner a line rises, the fewer factors a model needs."
    answer += [Chart("summary", "Variance explained", caption, lines)]
    body = [Section(f"In {name}", list(_leading(name, each))) for name, each in kinds.items()]
    return "Principal components", answer, body


def _leading(kind: str, found: Components) -> Iterator[Chart]:
    numbers = list(range(1, min(found.needed, _MOST_COMPONENTS) + 1))
    loadings = np.transpose(found.loadings[: len(numbers)])
    yield Chart(
        f"loadings-{slug(kind)}",
        f"Loadings, in {kind}",
        "How far each series moves with each leading component.",
        partial(HeatMap, loadings, found.names, numbers, "Loading", "Component", ""),
    )
    years = np.arange(found.years[0], found.years[1] + 1)
    scores: dict[str, Curve] = {f"Component {n}": (years, found.scores[n - 1]) for n in numbers}
    lines = partial(Lines, scores, "Year", "Score")
    yield Chart(f"scores-{slug(kind)}", f"Scores, in {kind}", "Each component by year.", lines)


@_parts.register
def _correlations(found: CorrelationFindings) -> Parts:
    names = found.names
    pairs = [
        (f"{names[i]} and {names[j]}", change, found.levels[i][j])
        for i, j in combinations(range(len(names)), 2)
        if (change := found.changes[i][j]) is not None
    ]
    pairs.sort(key=lambda pair: -abs(pair[1]))
    answer: list[Block] = [
        f"The yearly changes that move most closely are those of {pair}, with a correlation of "
        f"{change:.2f}."
        for pair, change, _ in pairs[:1]
    ]
    answer += ["Any two trending series correlate highly, so the changes say more than the levels."]
    of_series: list[Block] = [
        _matrix("summary", "yearly changes", names, found.changes),
        _matrix("levels", "levels", names, found.levels),
        Table("The closest pairs", ["Series", "Of changes", "Of levels"], pairs[:20]),
    ]
    body = [Section("Between series", of_series)]
    if own := found.residuals:
        charts = [
            _matrix("residual-changes", "residuals' changes", own.populations, own.mean_changes),
            _matrix("residuals", "residuals", own.populations, own.mean_levels),
        ]
        body += [Section("Between populations' residuals, as a mean over ages", charts)]
    return "Correlations", answer, body


def _matrix(name: str, of: str, names: Sequence[str], values: Correlations) -> Chart:
    plot = partial(HeatMap, np.array(values, float), names, names, "Correlation", "", "", limit=1)
    return Chart(name, f"Correlations of {of}", "Red moves together, and blue apart.", plot)
