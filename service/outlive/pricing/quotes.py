"""One policy's value."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from outlive.actuarial.contracts import Contracts
from outlive.actuarial.discounting import Interest, discounting
from outlive.actuarial.terms import Terms
from outlive.arrays import Floats
from outlive.forecasting.settings import Levels, Year
from outlive.pricing.basis import Basis, Life, Risk
from outlive.pricing.values import CashFlows, Value, cash_flows, distribution
from outlive.records import Options, Record

# Solvency II's standard formula: lasting changes in the probabilities of death.
LONGEVITY_SHOCK, MORTALITY_SHOCK = 0.8, 1.15


class Policy(Terms):
    life: Life
    second_life: Life | None = None

    @model_validator(mode="after")
    def _lives_fit_the_status(self) -> Self:
        if (self.second_life is None) != (self.status == "single"):
            raise ValueError(
                "a `second_life` goes with a `status` of joint, last_survivor or reversionary"
            )
        return self

    @property
    def lives(self) -> list[Life]:
        return [self.life, *filter(None, [self.second_life])]

    def with_lives(self, change: Callable[[Life], Life]) -> Self:
        first = change(self.life)
        second = change(self.second_life) if self.second_life else None
        if first is self.life and second is self.second_life:
            return self
        return self.model_copy(update={"life": first, "second_life": second})


class Assumptions(Options):
    interest: Interest
    """An effective yearly rate as a fraction, so 0.04 is 4%; or a spot curve."""
    year: Year | None = None
    """The valuation date is its 1 January. By default the first forecast year."""
    levels: Levels = (0.95,)


class QuoteRequest(Policy, Assumptions):
    basis: Literal["cohort", "period"] = "cohort"
    """The rates that the life will meet, or those of `year` for ever."""
    fractional: Literal["uniform", "constant_force"] = "uniform"
    """How deaths fall within a year of age."""
    cash_flows: bool = False
    """Whether to give the expected payments by year."""

    @property
    def conventions(self) -> dict[str, bool]:
        """As a `Basis` takes them."""
        return {
            "period": self.basis == "period",
            "constant_force": self.fractional == "constant_force",
        }


class Shocks(Record):
    """The change in value, on the central path, under Solvency II's standard shocks."""

    longevity: float
    """With probabilities of death 20% lower."""
    mortality: float
    """With them 15% higher."""


class Quote(Value):
    duration: float | None
    """Macaulay's, on the central path: the mean time of the payments, weighted by their value."""
    mortality_sensitivity: float | None
    """The share by which the central value changes if probabilities of death are 1% lower."""
    shocks: Shocks
    cash_flows: CashFlows | None


class Holding(NamedTuple):
    """A policy, ready to be valued."""

    terms: Terms
    amount: float
    risks: tuple[Risk, ...]  # by life
    fractions: tuple[float, ...]

    @classmethod
    def of(cls, policy: Policy, basis: Basis) -> "Holding":
        risks, fractions = zip(*map(basis.place, policy.lives), strict=True)
        return cls(policy, policy.amount, risks, fractions)


def contracts(
    holdings: Sequence[Holding], basis: Basis, shock: float | Floats = 1, central: bool = False
) -> Contracts:
    """For policies of one kind, on lives of the same risks."""
    terms, amounts, risks, fractions = zip(*holdings, strict=True)
    by_life = zip(risks[0], zip(*fractions, strict=True), strict=True)
    return Contracts(terms, amounts, [basis.lives(*life, shock, central) for life in by_life])


def quote(request: QuoteRequest, basis: Basis) -> Quote:
    discount, held = discounting(request.interest), [Holding.of(request, basis)]
    own = contracts(held, basis)
    values = own.values(discount)[0]
    shocked = contracts(held, basis, np.array([1, 0.99, LONGEVITY_SHOCK, MORTALITY_SHOCK]), True)
    _, slight, longevity, mortality = shocked.values(discount)[0] - values[0]
    timed = shocked.values(lambda t: t * discount(t))
    worth_something = abs(values[0]) > 1e-12 * request.amount
    flows = (
        cash_flows(own.cash_flows(), basis.year or 0, request.levels)
        if request.cash_flows
        else None
    )
    return Quote(
        **distribution(values, request.levels),
        duration=timed[0, 0] / values[0] if worth_something else None,
        mortality_sensitivity=slight / values[0] if worth_something else None,
        shocks=Shocks(longevity=longevity, mortality=mortality),
        cash_flows=flows,
    )
