"""A backtest's trials, pooled and ranked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Population
from outlive.errors import OutliveError
from outlive.forecasting.backtests.plan import resolve_backtest
from outlive.forecasting.backtests.ranking import holm, p_value
from outlive.forecasting.backtests.scores import Scores
from outlive.forecasting.backtests.settings import BacktestSettings, Quantity
from outlive.forecasting.backtests.trial import Tallies, trial
from outlive.records import Note, Record, listing

Breakdown = Literal["horizon", "age", "population", "origin"]

_SIGNIFICANCE = 0.05


class Trial(NamedTuple):
    candidate: str
    origin: int
    tallies: Tallies  # none if it failed
    warnings: Sequence[Note] = ()
    failure: str | None = None


class Failure(Record):
    origin: int
    detail: str


class Standing(Record):
    candidate: str
    rank: int | None
    """Null if it failed at an origin or lacks some cells, as its scores are then of other data."""
    loss: float | None
    """The one that it is ranked by."""
    verdict: Literal["best", "worse", "not_clearly_worse", "untested", "failed", "incomplete"]
    """Against the best, at 5%. One population at one origin cannot be tested."""
    p_value: float | None
    """That it is as good as the best, allowing for the number of candidates."""
    failures: list[Failure]
    warnings: dict[str, list[int]]
    """By code, the origins at which its forecast had that warning."""
    scores: dict[Quantity, Scores]


class BacktestResult(Record):
    ranking: list[Standing]
    summary: str


class ScoreRow(Scores):
    candidate: str
    quantity: Quantity
    group: int | str
    """The years ahead, the age, the population or the origin."""


@dataclass(frozen=True)
class Backtest:
    settings: BacktestSettings  # resolved
    trials: Sequence[Trial]
    warnings: Sequence[Note] = ()  # from resolving the settings; a job keeps its own

    def result(self) -> BacktestResult:
        names = [each.name or "" for each in self.settings.candidates]
        quantity, loss = self.settings.rank_by.quantity, self.settings.rank_by.loss
        assert quantity
        assert loss
        scores: dict[str, dict[Quantity, Scores]] = {name: {} for name in names}
        for (name, each, _), sums in self._pooled(None).items():
            scores[name][each] = Scores.of(sums, self.settings.levels)
        failures = {
            name: [
                Failure(origin=each.origin, detail=each.failure)
                for each in self._trials(name)
                if each.failure
            ]
            for name in names
        }
        losses = {n: getattr(each.get(quantity), loss, np.nan) for n, each in scores.items()}
        cells = {n: scores[n][quantity].cells for n in names if not np.isnan(losses[n])}
        sound = [name for name in cells if not failures[name]]
        fullest = max(sound, key=cells.__getitem__, default="")
        whole = [name for name in sound if self._cells(name) == self._cells(fullest)]
        ranked = sorted(whole, key=losses.__getitem__)
        p_values = dict(zip(ranked[1:], self._p_values(ranked), strict=True))
        ranking = [
            Standing(
                candidate=name,
                rank=ranked.index(name) + 1 if name in ranked else None,
                loss=losses[name],
                verdict=_verdict(
                    name in ranked, name in p_values, p_values.get(name), failures[name]
                ),
                p_value=p_values.get(name),
                failures=failures[name],
                warnings=self._warnings(name),
                scores=scores[name],
            )
            for name in dict.fromkeys([*ranked, *names])
        ]
        return BacktestResult(ranking=ranking, summary=_summary(ranking, f"{loss} of {quantity}"))

    def scores(self, by: Breakdown, population: str | None = None) -> list[ScoreRow]:
        return [
            ScoreRow(candidate=name, quantity=quantity, group=group, **vars(scores))
            for (name, quantity, group), sums in self._pooled(by, population).items()
            if (scores := Scores.of(sums, self.settings.levels)).cells
        ]

    def _trials(self, candidate: str) -> list[Trial]:
        return [each for each in self.trials if each.candidate == candidate]

    def _cells(self, candidate: str) -> list[tuple[list[int], list[float]]]:
        """Where it was scored in the quantity that it is ranked by: the ages, and how often."""
        return [
            (tally.ages.tolist(), tally.by_age[0].tolist())
            for each in self._trials(candidate)
            for (_, quantity), tally in each.tallies.items()
            if quantity == self.settings.rank_by.quantity
        ]

    def _pooled(
        self, by: Breakdown | None, population: str | None = None
    ) -> dict[tuple[str, Quantity, int | str], Floats]:
        pooled: dict[tuple[str, Quantity, int | str], Floats] = {}
        for each in self.trials:
            for quantity, group, sums in _groups(each, by, population):
                key = each.candidate, quantity, group
                pooled[key] = pooled.get(key, 0) + sums
        return pooled

    def _p_values(self, ranked: list[str]) -> list[float | None]:
        settings, losses = self.settings, list(map(self._losses, ranked))
        return holm(
            [
                p_value(each - losses[0], settings.origin_years, settings.horizon)
                for each in losses[1:]
            ]
        )

    def _losses(self, candidate: str) -> Floats:
        """[population, origin]"""
        quantity, loss = self.settings.rank_by.quantity, self.settings.rank_by.loss
        return np.transpose(
            [
                [
                    getattr(Scores.of(tally.by_age.sum(axis=1), self.settings.levels), loss or "")
                    for (_, own), tally in each.tallies.items()
                    if own == quantity
                ]
                for each in self._trials(candidate)
            ]
        )

    def _warnings(self, candidate: str) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for each in self._trials(candidate):
            for code in dict.fromkeys(note.code for note in each.warnings):
                found.setdefault(code, []).append(each.origin)
        return found


def backtest(populations: Mapping[str, Population], settings: BacktestSettings) -> Backtest:
    """Every trial in turn, in this process."""
    settings, warnings = resolve_backtest(settings, populations)
    trials = []
    for candidate in settings.candidates:
        for origin in settings.origin_years:
            try:
                made, tallies = trial(settings, candidate, origin, populations)
                trials.append(Trial(candidate.name or "", origin, tallies, made.warnings))
            except OutliveError as error:
                trials.append(Trial(candidate.name or "", origin, {}, failure=error.detail))
    return Backtest(settings, trials, warnings)


def _groups(
    one: Trial, by: Breakdown | None, population: str | None
) -> Iterator[tuple[Quantity, int | str, Floats]]:
    for (name, quantity), tally in one.tallies.items():
        if population not in (None, name):
            continue
        if by == "horizon":
            yield from ((quantity, h, sums) for h, sums in enumerate(tally.by_horizon.T, 1))
        elif by == "age":
            pairs = zip(tally.ages.tolist(), tally.by_age.T, strict=False)
            yield from ((quantity, age, sums) for age, sums in pairs)
        else:
            group = {"population": name, "origin": one.origin, None: ""}[by]
            yield quantity, group, tally.by_age.sum(axis=1)  # type: ignore[misc]


def _verdict(ranked: bool, compared: bool, p: float | None, failures: list[Failure]) -> str:
    if not ranked:
        return "failed" if failures else "incomplete"
    if p is None:
        return "untested" if compared else "best"
    return "worse" if p < _SIGNIFICANCE else "not_clearly_worse"


def _summary(ranking: list[Standing], loss: str) -> str:
    sentences = {
        "best": f"The lowest {loss} is that of {{}}.",
        "worse": "It is better by more than noise than {}.",
        "not_clearly_worse": "Its lead over {} may be noise.",
        "untested": "There are too few origins and populations to test its lead over {}.",
        "failed": "Unranked, as they failed at some origin: {}.",
        "incomplete": "Unranked, as they do not forecast every scored cell: {}.",
    }
    return " ".join(
        sentence.format(listing(names))
        for verdict, sentence in sentences.items()
        if (names := [each.candidate for each in ranking if each.verdict == verdict])
    )
