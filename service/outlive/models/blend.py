"""The automatic model's trend: each age's recent improvement, fading into a long-run one.

docs/accuracy.md gives the reason for each part, and how the constants were checked.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.models.local_trend import History
from outlive.timeseries.reports import Choice

AHEAD = np.array([0, 5, 10, 20, 30, 45, 70, 120])  # years, at which improvements are stated

_LONG_RUN_LIMITS = (0, 0.04)  # no rise, and no headlong fall, goes on for a century
_LEAST_VOLATILITY = 0.01  # so that no population counts as certain


class Tuning(NamedTuple):
    """Half-lives are in years."""

    level_half_life: float = 1.2
    recent_half_life: float = 2  # and twice that; the two trends are averaged
    long_half_life: float = 15
    fading_half_life: float = 20  # of the recent trend's gap from the long-run one
    usual_improvement: float = 0.018  # up to age 80, and falling to nothing at 110
    usual_share: float = 0.5  # of the long-run trend; the rest is the population's own
    cohort_share: float = 0.5  # of an adult's gap, that stays with the cohort as it ages
    doubtful_volatility: float = 0.03  # at which the gap is only half believed


TUNING = Tuning()


@dataclass(frozen=True)
class Blend:
    """Each is by age. Improvements are yearly falls in log rates."""

    level: Floats
    past: Floats  # the population's own long-run improvement
    recent: Floats
    long_run: Floats
    borrowed: Floats  # the share of those two that comes from other populations
    belief: Floats  # the share of their gap that the forecast starts with
    future: Floats  # [age, each of AHEAD]

    @property
    def improvements(self) -> Floats:
        """[age, 1 + each of AHEAD]: the past one, and then the future ones."""
        return np.column_stack([self.past, self.future])


def spans(ahead: Ints) -> Floats:
    """[improvement, year]: how many years of each of a blend's improvements lie between the last
    fitted year and one so far ahead. Between two of AHEAD, the improvement is linear."""
    beyond = (ahead - AHEAD[:, None]).clip(0)
    ramps = -np.diff(beyond**2, axis=0) / (2 * np.diff(AHEAD))[:, None]
    shares = -np.diff(np.vstack([beyond[:1], ramps, 0 * ahead]), axis=0)
    return np.vstack([ahead.clip(None, 0), shares])


def blends(histories: Sequence[History], borrow: float, tuning: Tuning = TUNING) -> list[Blend]:
    trends = [_own_trends(each, tuning) for each in histories]
    lent = list(map(_lent, histories, trends))
    everyone = np.sum(lent, axis=0)
    return [
        _blend(history, own, everyone - mine, borrow, tuning)
        for history, own, mine in zip(histories, trends, lent, strict=True)
    ]


def _own_trends(history: History, tuning: Tuning) -> Floats:
    """The recent and the long-run improvements."""
    recent = [history.trend(n * tuning.recent_half_life).improvement for n in (1, 2)]
    return np.array([np.mean(recent, axis=0), history.trend(tuning.long_half_life).improvement])


def _steadiness(history: History) -> Floats:
    return 1 / (history.volatility**2 + _LEAST_VOLATILITY**2)


def _lent(history: History, trends: Floats) -> Floats:
    """At each single age: a population's presence, its steadiness, and that times each trend.

    Past its own ages it fades out, so that those who borrow stay smooth.
    """
    every, ages, steadiness = np.arange(131), history.ages, _steadiness(history)
    presence = (1 - np.abs(every - every.clip(ages[0], ages[-1])) / 10).clip(0)
    weighted = (np.interp(every, ages, each) for each in (steadiness, *(steadiness * trends)))
    return np.asarray(presence * np.array([1 + 0 * every, *weighted]))


def _blend(history: History, own: Floats, others: Floats, borrow: float, tuning: Tuning) -> Blend:
    ages = history.ages
    present, weight, *sums = others[:, ages.round().astype(int)]
    theirs = borrow * weight / np.maximum(present, 1)
    steadiness = theirs + (1 - borrow * np.minimum(present, 1)) * _steadiness(history)
    borrowed = theirs / steadiness
    recent, long_run = (1 - borrowed) * own + borrowed * np.array(sums) / np.maximum(weight, 1e-9)

    usual = tuning.usual_improvement * np.interp(ages, [80, 110], [1, 0])
    long_run = long_run.clip(*_LONG_RUN_LIMITS)
    long_run += tuning.usual_share * (usual - long_run)
    variance = 1 / steadiness - _LEAST_VOLATILITY**2
    belief = 1 / (1 + variance / tuning.doubtful_volatility**2)
    future = long_run[:, None] + _fading(belief * (recent - long_run), ages, tuning)
    level = history.trend(tuning.level_half_life * history.patience).level
    return Blend(level, own[1], recent, long_run, borrowed, belief, future)


def _fading(gap: Floats, ages: Floats, tuning: Tuning) -> Floats:
    """The recent trend's gap from the long-run one, [age, each of AHEAD]."""
    carried = np.interp(ages[:, None] - AHEAD, ages, gap * np.interp(ages, [25, 45], [0, 1]))
    share = tuning.cohort_share * np.interp(ages, [30, 50], [0, 1])[:, None]
    mixed = (1 - share) * gap[:, None] + share * carried
    return np.asarray(mixed * 0.5 ** (AHEAD / tuning.fading_half_life))


def explained(blend: Blend, history: History) -> list[Choice]:
    """In words, at the age nearest to 75, where a pensioner's value is mostly decided."""
    row = np.abs(history.ages - 75).argmin()
    age = f"At age {history.ages[row]:.0f}"
    choices = {
        "level": (
            f"a rate of {np.exp(blend.level[row]):.4g}",
            f"{age}, in the last fitted year. One year is noisy and a long fit lags, so this is a "
            f"local trend in which a year's weight halves every "
            f"{TUNING.level_half_life * history.patience:.2g} years; the fewer the deaths, the "
            "longer.",
        ),
        "recent trend": (
            f"{blend.recent[row]:.2%} a year",
            f"{age}, this is the mean of two improvements with half-lives of "
            f"{TUNING.recent_half_life:g} and {2 * TUNING.recent_half_life:g} years. Short "
            "memories have forecast the next decades best.",
        ),
        "long-run trend": (
            f"{blend.long_run[row]:.2%} a year",
            f"{age}, the population's own is {blend.past[row]:.2%}. It is moved "
            f"{TUNING.usual_share:.0%} of the way to the usual pace of rich countries, as both "
            "stalls and spurts have tended to end.",
        ),
        "blend": (
            f"{blend.belief[row]:.0%} recent at first",
            f"{age}, rates have varied by {history.volatility[row]:.1%} a year, and the more they "
            "vary the less a recent trend is believed. Its weight then halves every "
            f"{TUNING.fading_half_life:g} years, and in part it follows cohorts as they age.",
        ),
        "borrowing": (
            f"{blend.borrowed[row]:.0%}",
            f"{age}, so much of both trends comes from the others, by how steady each is."
            if blend.borrowed.any()
            else "Nothing is borrowed. The other sex, or a book's country, would steady it.",
        ),
    }
    return [Choice(subject=key, chosen=what, reason=why) for key, (what, why) in choices.items()]
