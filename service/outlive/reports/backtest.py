"""A backtest's page."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from outlive.forecasting.backtests.results import (
    Backtest,
    BacktestResult,
    Breakdown,
    ScoreRow,
    Standing,
)
from outlive.forecasting.backtests.scores import Scores
from outlive.forecasting.backtests.settings import Quantity
from outlive.records import listing, spans
from outlive.reports.page import Block, Chart, Page, Run, Section, Table
from outlive.reports.plots import COLOURS, Bars, Curve, Lines
from outlive.reports.wording import label, p_value, percent, words

_MOST_BARS = 15
_LOSSES = {
    "log_error": "Mean absolute log error",
    "mae": "Mean absolute error",
    "mape": "Mean absolute relative error",
    "mspe": "Mean squared error",
    "crps": "CRPS",
}
_AXES: dict[Breakdown, str] = {"horizon": "Years ahead", "age": "Age"}
_UNITS = {"life_expectancy": " (years)", "annuity": " (per 1 a year)"}


def backtest_page(run: Run, backtest: Backtest, result: BacktestResult) -> Page:
    ranking = result.ranking
    quantities = dict.fromkeys(quantity for each in ranking for quantity in each.scores)
    scores = cache(backtest.scores)
    body = [
        Section(
            f"Errors and coverage: {words(quantity)}",
            [_pooled(backtest, ranking, quantity), *_charts(backtest, ranking, quantity, scores)],
        )
        for quantity in quantities
    ]
    title = f"Backtest on {listing(map(label, run.spec['populations']), 3)}"
    return Page.of(title, run, _answer(backtest, result), [*body, _troubles(ranking)])


def _answer(backtest: Backtest, result: BacktestResult) -> Iterator[Block]:
    settings = backtest.settings
    loss, quantity = settings.rank_by.loss or "", settings.rank_by.quantity or ""
    measure = f"{_LOSSES[loss]} of {words(quantity)}"
    yield result.summary.replace(f"{loss} of {quantity}", measure.replace("Mean", "mean"), 1)
    yield (
        f"Each candidate was fitted to data up to each origin ({spans(settings.origin_years)}), "
        f"and its forecasts of up to {settings.horizon} years were compared with the outcome."
    )
    yield Table(
        "Ranking",
        ["Rank", "Candidate", measure, "Verdict", "p, against the best"],
        [
            [each.rank, each.candidate, each.loss, words(each.verdict), p_value(each.p_value)]
            for each in result.ranking
        ],
    )
    if ranked := [each for each in result.ranking if each.rank][:_MOST_BARS]:
        names, losses = [each.candidate for each in ranked], [each.loss or 0 for each in ranked]
        bars = partial(Bars, names, {measure: losses}, _LOSSES[loss])
        yield Chart("ranking", "The leading candidates", "Shorter is better.", bars)
    if len(result.ranking) > len(COLOURS):
        yield f"The charts below show the first {len(COLOURS)} candidates."


def _pooled(backtest: Backtest, ranking: Sequence[Standing], quantity: Quantity) -> Table:
    loss, bias = ("log_error", "log_bias") if quantity == "rates" else ("mae", "bias")
    levels = [f"Inside the {percent(level)} interval" for level in backtest.settings.levels]
    return Table(
        "Over all cells (a positive bias is a forecast too high)",
        ["Candidate", _LOSSES[loss], "Bias", "RMSE over that of no change", "CRPS", *levels],
        [
            [
                each.candidate,
                *(getattr(own, name) for name in (loss, bias, "no_change_ratio", "crps")),
                *(percent(interval.coverage, ".0f") for interval in own.intervals),
            ]
            for each in ranking
            if (own := each.scores.get(quantity))
        ],
    )


def _charts(
    backtest: Backtest,
    ranking: Sequence[Standing],
    quantity: Quantity,
    scores: Callable[[Breakdown], list[ScoreRow]],
) -> Iterator[Chart]:
    loss = "log_error" if quantity == "rates" else "mae"
    level = max(backtest.settings.levels)
    widest = backtest.settings.levels.index(level)

    def curves(by: Breakdown, measure: Callable[[Scores], float | None]) -> dict[str, Curve]:
        rows = sorted((r for r in scores(by) if r.quantity == quantity), key=lambda r: r.group)
        return {
            each.candidate: ([int(row.group) for row in own], list(map(measure, own)))
            for each in ranking[: len(COLOURS)]
            if (own := [row for row in rows if row.candidate == each.candidate])
        }

    def errors(by: Breakdown) -> Lines:
        unit = _LOSSES[loss] + _UNITS.get(quantity, "")
        return Lines(curves(by, lambda row: getattr(row, loss)), _AXES[by], unit)

    def coverage(by: Breakdown) -> Lines:
        shares = curves(by, lambda row: 100 * (row.intervals[widest].coverage or 0))
        promise = {f"Promised: {percent(level)}": 100 * level}
        return Lines(shares, _AXES[by], "Outcomes inside (%)", rules=promise)

    for by in _AXES if quantity == "rates" else list(_AXES)[:1]:
        name = f"{quantity.replace('_', '-')}-{{}}-by-{by}"
        yield Chart(
            name.format("error"),
            f"Error in {words(quantity)}, by {by}",
            "Of the central forecast. Lower is better.",
            partial(errors, by),
        )
        yield Chart(
            name.format("coverage"),
            f"Coverage of {words(quantity)}, by {by}",
            f"Below the dotted line, the {percent(level)} interval was too narrow or off centre.",
            partial(coverage, by),
        )


def _troubles(ranking: Sequence[Standing]) -> Section:
    rows = [
        [each.candidate, str(failure.origin), failure.detail]
        for each in ranking
        for failure in each.failures
    ] + [
        [each.candidate, spans(origins), f"Warning: {words(code)}"]
        for each in ranking
        for code, origins in each.warnings.items()
    ]
    table = Table("", ["Candidate", "Origins", "What happened"], rows)
    return Section("Failures and warnings in the trials", [table] if rows else [])
