"""A book of policies: each one's value, and the distribution of their sum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from outlive.actuarial.discounting import Discount
from outlive.arrays import Floats, Ints
from outlive.forecasting.factors import Progress, unwatched
from outlive.pricing.basis import Basis
from outlive.pricing.quotes import LONGEVITY_SHOCK, MORTALITY_SHOCK, Holding, Shocks, contracts
from outlive.pricing.values import deviation, simulated

_VALUES_AT_ONCE = 1_000_000  # policies times paths
_LIFETIMES = 2_000_000  # drawn in all, unless that leaves a policy fewer than 20
_DRAWN_EXACTLY = 1000  # policies
_ANNUITY_FACTOR = 10  # roughly, to rank a yearly amount beside a sum assured
_SHOCKS = np.array([1, LONGEVITY_SHOCK, MORTALITY_SHOCK])
_YEARS = 200  # more than any policy runs


@dataclass(frozen=True)
class BookValues:
    by_policy: Floats  # [policy, (central, mean, standard deviation)]
    totals: Floats  # [path], the central one first
    chance: Floats  # what the luck of these lives adds; as many for each simulated path
    chance_deviation: float
    cash_flows: Floats  # [year, path]
    duration: float | None
    shocks: Shocks


class Book:
    def __init__(self, holdings: Sequence[Holding]) -> None:
        self._holdings = holdings
        groups: dict[tuple[object, ...], list[int]] = {}
        for number, (terms, _, risks, fractions) in enumerate(holdings):
            # Continuous payments are integrated in pieces that end on each life's own birthday.
            birthdays = fractions if terms.frequency == "continuous" else ()
            groups.setdefault((risks, terms.kind, birthdays), []).append(number)
        # In order of age, neighbours can share their probabilities of death.
        self._groups = sorted(groups.values(), key=lambda group: holdings[group[0]].risks[0].age)

    def totals(self, basis: Basis, discount: Discount, paths: int) -> Floats:
        """The book's value [path]."""
        each = (
            contracts(batch, basis).values(discount).sum(axis=0)
            for _, batch in self._batches(paths)
        )
        return np.asarray(sum(each))

    def values(
        self,
        basis: Basis,
        discount: Discount,
        paths: int,
        seed: int,
        progress: Progress = unwatched,
    ) -> BookValues:
        count, rng = len(self._holdings), np.random.default_rng(seed)
        wanted = 2000 + -2000 % max(paths, 1)
        draws = int(np.clip(_LIFETIMES // count, 20, wanted))
        by_policy, totals = np.empty((count, 3)), np.zeros(1 + paths)
        flows, small = np.zeros((_YEARS, 1 + paths)), np.ones(count, bool)
        small[self._largest()] = False
        largest = Book([self._holdings[i] for i in np.flatnonzero(~small).tolist()])
        luck, variance = largest._luck(basis, discount, wanted, rng, progress)
        years, done, of_small, timed, shocked = 0, 0, 0.0, 0.0, np.zeros(2)
        for step, (rows, batch) in enumerate(self._batches(max(paths, draws))):
            if step % 100 == 0:
                progress(0.1 + 0.5 * done / count, "valuing policies")
            own, central = contracts(batch, basis), contracts(batch, basis, _SHOCKS, central=True)
            values = own.values(discount)
            by_policy[rows] = np.column_stack(
                [values[:, 0], simulated(values).mean(axis=1), deviation(simulated(values))]
            )
            totals += values.sum(axis=0)
            flows[: own.years] += own.cash_flows()
            years, done = max(years, own.years), done + len(rows)
            timed += central.values(lambda t: t * discount(t))[:, 0].sum()
            if small[rows].any():
                outcomes = central.outcomes(discount, draws, rng)[small[rows]]
                of_small += outcomes.var(axis=1, ddof=1).sum()
            # Solvency II applies each shock only to the policies whose value it raises.
            shocked += (central.values(discount)[:, 1:] - values[:, :1]).clip(0).sum(axis=0)
        # Each of the rest is outweighed by many others, so their luck can be taken as normal.
        chance = luck + rng.normal(0, np.sqrt(of_small), wanted)
        return BookValues(
            by_policy=by_policy,
            totals=totals,
            chance=chance,
            chance_deviation=float(np.sqrt(variance + of_small)),
            cash_flows=flows[:years],
            duration=timed / totals[0] if totals[0] > 0 else None,
            shocks=Shocks(longevity=shocked[0], mortality=shocked[1]),
        )

    def _largest(self) -> Ints:
        sizes = [
            each.amount * (_ANNUITY_FACTOR if each.terms.benefit == "annuity" else 1)
            for each in self._holdings
        ]
        return np.argsort(sizes, kind="stable")[-_DRAWN_EXACTLY:]

    def _luck(
        self,
        basis: Basis,
        discount: Discount,
        draws: int,
        rng: np.random.Generator,
        progress: Progress,
    ) -> tuple[Floats, float]:
        """The book's value less its mean [draw], with every lifetime drawn; and its variance."""
        luck, variance, done = np.zeros(draws), 0.0, 0
        for step, (rows, batch) in enumerate(self._batches(draws)):
            if step % 100 == 0:
                progress(0.1 * done / len(self._holdings), "drawing lifetimes")
            outcomes = contracts(batch, basis, central=True).outcomes(discount, draws, rng)
            luck += outcomes.sum(axis=0)
            variance += outcomes.var(axis=1, ddof=1).sum()
            done += len(rows)
        return luck - luck.mean(), variance

    def _batches(self, paths: int) -> Iterator[tuple[list[int], list[Holding]]]:
        size = max(1, _VALUES_AT_ONCE // max(paths, _YEARS))
        for group in self._groups:
            for start in range(0, len(group), size):
                rows = group[start : start + size]
                yield rows, [self._holdings[i] for i in rows]
