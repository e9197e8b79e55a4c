"""The value of policies of one kind on lives of one whole age, on every path."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.sparse import csr_array

from outlive.actuarial.discounting import Discount
from outlive.actuarial.survival import Lives, Term, all_alive
from outlive.actuarial.terms import Terms
from outlive.arrays import Floats
from outlive.errors import InvalidInputError

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)


class Stream(NamedTuple):
    """Sums that are due if the status holds at some moments of each year."""

    moments: Floats
    worth: Floats  # [year, moment]: of 1 a year, after discounting
    amounts: Floats  # [policy, year]


class Contracts:
    def __init__(
        self, policies: Sequence[Terms], amounts: Sequence[float], lives: list[Lives]
    ) -> None:
        self._kind, self._lives = policies[0], lives
        fields = [
            (p.escalation, p.deferral, p.term or np.inf, p.guarantee, p.survivor_share)
            for p in policies
        ]
        self._fields, self._amounts = np.array(fields), np.array(amounts)
        escalation, deferral, term, guarantee, self._share = self._fields.T[..., None]
        for each in lives:
            if not each.ends and (deferral + term + each.fractions[:, None]).max() > len(each.q):
                raise InvalidInputError(
                    f"The table ends {len(each.q)} years from this age with lives still in force, "
                    "and payments go on beyond that. End the table with q = 1, or give a term."
                )
        lengths = [len(each.q) for each in lives]
        lifetime = min(lengths) if self._kind.status == "joint" else max(lengths)
        certain_until = (deferral + guarantee)[(deferral < lifetime) & (guarantee > 0)].max(
            initial=0
        )
        self.years = int(max(min((deferral + term).max(), lifetime), certain_until))
        t = np.arange(self.years)
        growth = (
            (1 + escalation) ** t
            if self._kind.increase == "compound"
            else (1 + escalation * t).clip(0)
        )
        due = self._amounts[:, None] * growth * (t >= deferral) * (t < deferral + term)
        self._certain = due * (t < deferral + guarantee)
        self._contingent = due - self._certain
        self._first_year, self._last_year = 1.0 * (t == deferral), 1.0 * (t == deferral + term - 1)

    def values(self, discount: Discount) -> Floats:
        """Expected present values [policy, path]."""
        streams = list(self._streams(discount))
        if self._certain.any():
            streams.append(self._at_start(self._certain @ self._annuity(discount)[1].sum(axis=1)))
        return self._expected(streams)

    def cash_flows(self) -> Floats:
        """Expected payments [year, path] of all the policies, by the year that they pay for."""
        flows = np.zeros((self.years, self._lives[0].q.shape[1]))
        # Undiscounted, policies on the same terms differ only by a multiple, so they are summed
        # first.
        _, kinds = np.unique(self._fields, axis=0, return_inverse=True)
        largest = np.empty(kinds.max() + 1, int)
        order = np.argsort(self._amounts)
        largest[kinds[order]] = order
        multiples = self._amounts / np.maximum(self._amounts[largest][kinds], 1e-300)
        for share, lives in self._statuses():
            scale = share / _alive_now(lives)
            for moments, worth, amounts in self._streams(np.ones_like):
                for term in all_alive(lives, moments, self.years):
                    weights = multiples * (term.weights @ worth[0])
                    by_kind = csr_array((weights, (kinds, np.arange(len(kinds))))) @ scale
                    flows += amounts[largest].T @ by_kind * term.curve(slice(self.years))
        if self._certain.any():
            flows += self._certain.T @ self._expected([self._at_start(np.ones(len(self._certain)))])
        return flows

    def outcomes(self, discount: Discount, draws: int, rng: np.random.Generator) -> Floats:
        """Present values [policy, draw] when deaths are drawn at random, on the first path."""
        deaths = {id(each): each.lifetimes(draws, rng) for each in self._lives}
        streams = [
            *self._streams(discount),
            self._at_start(self._certain @ self._annuity(discount)[1].sum(axis=1)),
        ]
        total = np.zeros((len(self._certain), draws))
        for share, lives in self._statuses():
            death = reduce(np.minimum, (deaths[id(each)] for each in lives)).clip(
                0, self.years + 0.5
            )
            # A payment at a moment is due to those who die after it.
            year = np.ceil(death).astype(int).clip(1) - 1
            for moments, worth, amounts in streams:
                worth, amounts = np.pad(worth, [(0, 1), (1, 0)]), np.pad(amounts, [(0, 0), (0, 1)])
                whole = amounts * worth.sum(axis=1)
                part = worth.cumsum(axis=1)[year, np.searchsorted(moments, death - year)]
                earlier = np.take_along_axis(whole.cumsum(axis=1) - whole, year, 1)
                total += share * (earlier + np.take_along_axis(amounts, year, 1) * part)
        return total

    def _expected(self, streams: list[Stream]) -> Floats:
        values = np.zeros((len(self._certain), self._lives[0].q.shape[1]))
        for share, lives in self._statuses():
            unscaled = np.zeros_like(values.T)  # in the order that lets BLAS add to it in place
            for sums, curve in _merged(self._factors(streams, lives)):
                unscaled = dgemm(1, curve.T, (share * sums).T, 1, unscaled, overwrite_c=True)
            values += np.divide(unscaled.T, _alive_now(lives), out=unscaled.T)
        return values

    def _factors(
        self, streams: Iterable[Stream], lives: list[Lives]
    ) -> Iterator[tuple[slice, Floats, Term]]:
        """For each term: the years with a payment, and sums [policy, year] on its curve."""
        for moments, worth, amounts in streams:
            if len(due := np.flatnonzero(amounts.any(axis=0))):
                paid = slice(due[0], due[-1] + 1)
                amounts, worth = amounts[:, paid], worth[paid].T
                for term in all_alive(lives, moments, self.years):
                    yield paid, amounts * (term.weights @ worth), term

    def _statuses(self) -> list[tuple[Floats | float, list[Lives]]]:
        """The status as a sum of shares, each of the chance that some lives are all alive."""
        first, second, both = self._lives[:1], self._lives[1:], self._lives
        match self._kind.status:
            case "last_survivor":
                return [(1.0, first), (self._share, second), (-self._share, both)]
            case "reversionary":
                return [(1.0, second), (-1.0, both)]
        return [(1.0, both)]

    def _streams(self, discount: Discount) -> Iterator[Stream]:
        kind, t = self._kind, np.arange(self.years)[:, None]
        if kind.benefit == "annuity":
            yield Stream(*self._annuity(discount), self._contingent)
        if kind.benefit in ("assurance", "endowment") and kind.frequency != "continuous":
            # The chance of dying in a period is that of being alive at its start, less at its end.
            moments = np.arange(kind.frequency + 1) / kind.frequency
            paid = np.pad(discount(t + moments[1:]), [(0, 0), (1, 1)])
            yield Stream(moments, np.diff(paid), self._contingent)
        if kind.benefit in ("endowment", "pure_endowment"):
            yield Stream(np.ones(1), discount(t + 1.0), self._contingent * self._last_year)

    def _annuity(self, discount: Discount) -> tuple[Floats, Floats]:
        """The moments of a year's payments, and their worth."""
        frequency = self._kind.frequency
        if frequency == "continuous":  # by quadrature, in pieces that end on birthdays
            edges = np.unique([0, 1, *(1 - each.fractions[0] for each in self._lives)])
            halves = np.diff(edges)[:, None] / 2
            moments = (edges[:-1, None] + halves * (_NODES + 1)).ravel()
            shares = (halves * _NODE_WEIGHTS).ravel()
        else:
            moments = (np.arange(frequency) + (self._kind.timing == "arrears")) / frequency
            shares = np.full(frequency, 1 / frequency)
        return moments, shares * discount(np.arange(self.years)[:, None] + moments)

    def _at_start(self, sums: Floats) -> Stream:
        """One sum for each policy, due if the status holds when the deferral ends."""
        return Stream(np.zeros(1), np.ones((self.years, 1)), self._first_year * sums[:, None])


def _merged(factors: Iterator[tuple[slice, Floats, Term]]) -> Iterator[tuple[Floats, Floats]]:
    """Sums and their curve, with the terms on one curve added up, to need one product."""
    for _, run in groupby(factors, lambda each: id(each[2].source)):
        parts = [(years.start + term.shift, sums, term.source) for years, sums, term in run]
        first = min(start for start, _, _ in parts)
        stop = max(start + sums.shape[1] for start, sums, _ in parts)
        total = np.zeros((len(parts[0][1]), stop - first))
        for start, sums, _ in parts:
            total[:, start - first :][:, : sums.shape[1]] += sums
        yield total, parts[0][2][first:stop]


def _alive_now(lives: list[Lives]) -> Floats:
    return reduce(np.multiply, (each.alive_now for each in lives))
