"""The chance that lives are alive at any time, in a form that values many policies at once.

With deaths uniform over each year of age, survival to a fraction of a year is a weighted sum of
survival to whole ages. The weights depend on the policy and the curves on the path, so a value is
a product of matrices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats


class Term(NamedTuple):
    weights: Floats  # [policy, moment within a year]
    source: Floats  # [year, path]; terms that are one curve at different shifts share it
    shift: int = 0

    def curve(self, years: slice) -> Floats:
        return self.source[self.shift :][years]


@dataclass(frozen=True)
class Lives:
    """Lives of one whole age and mortality, each some fraction of a year older than that.

    A life between two whole ages lies between two cohorts, and has a blend of their survival.
    """

    q: Floats  # [years from now, path], for the cohort of the whole age
    fractions: Floats  # [policy]
    elder_q: Floats | None = None  # at the same ages, for the cohort a year older
    constant_force: bool = False  # within a year of age; then there is just one policy

    @property
    def ends(self) -> bool:
        """Whether the table runs until all are dead."""
        return bool((self.q[-1] == 1).all() or (self.q == 1).any(axis=0).all())

    @cached_property
    def alive_now(self) -> Floats:
        """[policy, path]: the share of the whole age's lives who reach each policy's."""
        f = self.fractions[:, None]
        return np.asarray((1 - self.q[0]) ** f if self.constant_force else 1 - f * self.q[0])

    def terms(self, moments: Floats, years: int) -> Iterator[Term]:
        """Their sum, over `alive_now`, is the chance of being alive at each moment of each year."""
        past = self.fractions[:, None] + moments  # years past the whole age, from 0 to 2
        for share, alive in self._cohorts:
            if years + 3 > len(alive):
                alive = np.pad(alive, [(0, years + 3 - len(alive)), (0, 0)])
            if self.constant_force:
                for moment, (whole, part) in enumerate(zip(*np.divmod(past[0], 1), strict=True)):
                    before, after = (alive[int(whole) + i :][:years] for i in (0, 1))
                    only = np.eye(len(moments))[[moment]]
                    yield Term(share * only, before ** (1 - part) * after**part)
            else:
                for whole in range(3):
                    weights = share * (1 - np.abs(past - whole)).clip(0)
                    if weights.any():
                        yield Term(weights, alive, whole)

    def lifetimes(self, draws: int, rng: np.random.Generator) -> Floats:
        """Times of death [policy, draw] on the first path, for the cohort of the whole age."""
        alive = self._cohorts[0][1][:-2, 0]
        chances = rng.random((len(self.fractions), draws)) * self.alive_now[:, :1]
        ages = np.interp(-chances, -alive, np.arange(len(alive)), right=np.inf)
        return np.asarray(ages - self.fractions[:, None])

    @cached_property
    def _cohorts(self) -> list[tuple[Floats, Floats]]:
        """Each one's share [policy, 1], and its survival to whole ages [years from now, path]."""
        f = self.fractions[:, None]
        blend = (
            [(1 + 0 * f, self.q)] if self.elder_q is None else [(1 - f, self.q), (f, self.elder_q)]
        )
        return [(share, _survival(q)) for share, q in blend]


def _survival(q: Floats) -> Floats:
    """To each whole age, and then 0, as far as a payment within the last year can look."""
    alive = np.empty((len(q) + 3, q.shape[1]))
    alive[0], alive[-2:] = 1, 0
    np.subtract(1, q, out=alive[1:-2])
    if q.shape[1] < 100:
        return np.cumprod(alive, axis=0, out=alive)
    for before, row in pairwise(alive):  # on many paths, several times as fast as cumprod
        row *= before
    return alive


def all_alive(lives: list[Lives], moments: Floats, years: int) -> Iterator[Term]:
    """The terms of one life, or of two that are independent given the path."""
    if len(lives) == 1:
        return lives[0].terms(moments, years)
    second = list(lives[1].terms(moments, years))
    return (
        Term(weights, one.curve(slice(years)) * other.curve(slice(years)))
        for one in lives[0].terms(moments, years)
        for other in second
        if (weights := one.weights * other.weights).any()
    )
