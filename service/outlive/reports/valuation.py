"""A valuation's page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from outlive.actuarial.discounting import Interest
from outlive.actuarial.terms import FORMULA
from outlive.arrays import Floats
from outlive.pricing.capital import Tail
from outlive.pricing.policies import BadRow
from outlive.pricing.quotes import Shocks
from outlive.pricing.values import CashFlows, Value, simulated
from outlive.reports.page import Block, Chart, Code, KeyFigure, Page, Run, Section, Table, spaced
from outlive.reports.plots import Bars, Fan, Histogram
from outlive.reports.wording import interval, number, percent, with_interval

TOTAL = "Both together"
_MOST_YEARS = 12


@dataclass(frozen=True)
class ValuedBook:
    policies: int
    skipped: Sequence[BadRow]
    interest: Interest
    value: Value
    totals: Floats  # [path], the central one first
    duration: float | None
    risks: Mapping[str, tuple[float, Sequence[Tail]]]  # by source, with its standard deviation
    shocks: Shocks
    cash_flows: CashFlows


def valuation_page(run: Run, book: ValuedBook) -> Page:
    skipped = Table("", ["Line", "Why"], [[each.line, each.detail] for each in book.skipped])
    body = [
        Section("Expected payments", list(_payments(book.cash_flows))),
        Section("Risk and capital", list(_risk(book))),
        Section("Policies left out", [skipped] if book.skipped else []),
        Section("Method", [Code(FORMULA), "To repeat the valuation, send its policies too."]),
    ]
    title = f"Valuation of {book.policies:,} {'policy' if book.policies == 1 else 'policies'}"
    return Page.of(title, run, _answer(book), body)


def _answer(book: ValuedBook) -> Iterator[Block]:
    rate = book.interest
    basis = f"at {percent(rate)} interest" if isinstance(rate, float) else "on the given spot curve"
    date = f" on 1 January {year}" if (year := book.cash_flows.years[0]) else ""
    tail = max(book.risks[TOTAL][1], key=lambda each: each.level)
    yield (
        f"The book is worth {with_interval(book.value)}{date}, {basis}. With the luck of its own "
        f"lives too, there is a {percent(tail.level)} chance that it costs no more than "
        f"{number(tail.value_at_risk)} above its mean of {number(book.value.mean)}. Amounts are in "
        "the policies' currency."
    )
    yield KeyFigure("Present value", number(book.value.central), interval(book.value))
    at_risk = f"Value at risk, {percent(tail.level)}"
    yield KeyFigure(at_risk, number(tail.value_at_risk), "over the whole run-off")
    if book.duration is not None:
        yield KeyFigure("Duration", f"{book.duration:.1f} years", "Macaulay's")


def _payments(flows: CashFlows) -> Iterator[Block]:
    when = "Year" if flows.years[0] else "Years from now"
    yield Chart(
        "cash-flows",
        "Expected payments by year",
        "Undiscounted. The intervals are those of future mortality, without the lives' own luck.",
        partial(Fan, flows, None, "Amount a year", when),
    )
    material = np.flatnonzero(np.array(flows.central) >= 1e-3 * max(flows.central))
    years = spaced([flows.years[each] for each in material], _MOST_YEARS)
    rows = [(year, flows.at(year).central, interval(flows.at(year))) for year in years]
    yield Table("Some of the years", [when, "Central", "Interval"], rows)


def _risk(book: ValuedBook) -> Iterator[Block]:
    if book.value.standard_deviation:
        marks = {"Central": book.value.central}
        yield Chart(
            "values",
            "The book's value on each path",
            "Each path is one future for mortality.",
            partial(Histogram, simulated(book.totals), marks, "Present value"),
        )
    tails = [max(own, key=lambda each: each.level) for _, own in book.risks.values()]
    measures = {
        "Value at risk": [each.value_at_risk for each in tails],
        "Expected shortfall": [each.expected_shortfall for each in tails],
    }
    yield Chart(
        "risk",
        f"Losses at {percent(tails[0].level)}, by source",
        "A larger book dilutes the luck of its lives, but not the risk in future mortality.",
        partial(Bars, list(book.risks), measures, "Amount above the mean"),
    )
    yield Table(
        "Losses above the mean",
        ["Source", "Standard deviation", "Level", "Value at risk", "Its error", "Shortfall"],
        [
            [
                source,
                deviation,
                percent(each.level),
                each.value_at_risk,
                each.standard_error,
                each.expected_shortfall,
            ]
            for source, (deviation, own) in book.risks.items()
            for each in own
        ],
    )
    yield Table(
        "Solvency II's standard shocks",
        ["Probabilities of death", "Rise in value"],
        [["20% lower", book.shocks.longevity], ["15% higher", book.shocks.mortality]],
    )
