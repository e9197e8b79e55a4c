"""Longevity instruments (Ntamjokouen 2014, 1.3.3 and 3.4), each a small payoff on the paths."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from outlive.actuarial.life_table import death_probability
from outlive.arrays import Floats
from outlive.forecasting.settings import Age
from outlive.pricing.market import Index, Market
from outlive.records import Note, Options

Years = Annotated[int, Field(ge=1, le=150)]
Money = Annotated[float, Field(ge=0, le=1e15)]
Population = Annotated[str, Field(max_length=300)]

Expect = Callable[[Floats], float]
"""The price of values [path]: their mean, with any weight on risk."""


class Payoff(NamedTuple):
    flows: Floats  # [year, path], at each year's end
    figures: dict[str, float] = {}  # noqa: RUF012
    warnings: tuple[Note, ...] = ()


class Instrument(Options):
    @abstractmethod
    def drivers(self, market: Market) -> dict[str | None, Floats]:
        """By population, the index [path] whose risk has a price. Higher means longer lives."""

    @abstractmethod
    def payoff(self, market: Market, expect: Expect) -> Payoff: ...


class Cohort(Options):
    population: Population | None = None
    """It may be left out if the forecast has only one."""
    age: Age


class OnSurvival(Instrument, Cohort):
    term: Years | None
    """The year of the last payment. Null runs until the cohort is gone."""
    deferral: int = Field(0, ge=0, le=150)
    """Years at the start with no payment."""
    index: Index = "probabilities"
    """S(t) is the product of 1 - q; or of 1 - m, as in the EIB/BNP bond."""

    @model_validator(mode="after")
    def _something_is_paid(self) -> Self:
        if self.deferral >= (self.term or 121 - self.age):
            raise ValueError("the deferral leaves no payment; shorten it")
        return self

    def survival(self, market: Market, cohort: Cohort | None = None) -> Floats:
        cohort = cohort or self
        alive = market.survival(
            cohort.population, cohort.age, self.term or 121 - self.age, self.index
        )
        alive[: self.deferral] = 0
        return alive

    def drivers(self, market: Market) -> dict[str | None, Floats]:
        return {self.population: market.present_value(self.survival(market))}


class SurvivorBond(OnSurvival):
    """Pays coupon x S(t) at the end of each year."""

    type: Literal["survivor_bond"]
    coupon: Money = 1.0
    zero_coupon: bool = False
    """Whether only the last payment is made."""
    gearing: (
        tuple[Annotated[float, Field(ge=0, le=10)], Annotated[float, Field(ge=0, le=10)]] | None
    ) = None
    """[lower, upper]: pay only the part of S(t) between these multiples of its central path."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.zero_coupon and self.term is None:
            raise ValueError("a zero-coupon bond needs a `term`")
        if self.gearing and self.gearing[0] >= self.gearing[1]:
            raise ValueError("gearing is [lower, upper], as in [0.95, 1.05]")
        return self

    def survival(self, market: Market, cohort: Cohort | None = None) -> Floats:
        alive = super().survival(market, cohort)
        if self.zero_coupon:
            alive[:-1] = 0
        return alive

    def payoff(self, market: Market, expect: Expect) -> Payoff:
        alive = self.survival(market)
        if self.gearing:
            lower, upper = (multiple * alive[:, :1] for multiple in self.gearing)
            alive = alive.clip(lower, upper) - lower
        return Payoff(self.coupon * alive)


class Swap(OnSurvival):
    """Each year, receive S(t) and pay `fixed` times its central path, or times another cohort's.

    A cap has only the years in which that is a gain, and a floor only the losses, as gains. A
    swaption is the right to enter the swap, or its opposite, when the deferral ends.
    """

    type: Literal["swap", "cap", "floor", "swaption"]
    notional: Money = 1.0
    fixed: float | None = Field(None, ge=0, le=1000)
    """By default the fair multiple, at which the swap is worth nothing."""
    against: Cohort | None = None
    side: Literal["payer", "receiver"] = "payer"
    """For a swap or swaption, whether the holder pays the fixed leg."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.type == "swaption" and not self.deferral:
            raise ValueError("a swaption expires at the end of its `deferral`; give one")
        if self.type in ("cap", "floor") and self.side != "payer":
            raise ValueError("a cap or a floor has no `side`; leave it out")
        return self

    def drivers(self, market: Market) -> dict[str | None, Floats]:
        other = self.against
        paid = (
            {other.population: market.present_value(self.survival(market, other))} if other else {}
        )
        return paid | super().drivers(market)

    def payoff(self, market: Market, expect: Expect) -> Payoff:
        floating = self.survival(market)
        unit = (
            self.survival(market, self.against) if self.against else floating[:, :1] + 0 * floating
        )
        unit_price = expect(market.present_value(unit))
        fair = expect(market.present_value(floating)) / unit_price if unit_price else 1.0
        fixed = fair if self.fixed is None else self.fixed
        sign = -1 if self.side == "receiver" or self.type == "floor" else 1
        flows = sign * self.notional * (floating - fixed * unit)
        if self.type in ("cap", "floor"):
            flows = flows.clip(0)
        elif self.type == "swaption":
            flows = flows * (self._worth_at_expiry(market, flows) > 0)
        return Payoff(flows, {"fair_fixed": fair, "fixed": fixed})

    def _worth_at_expiry(self, market: Market, flows: Floats) -> Floats:
        cohorts, expiry = [self, *filter(None, [self.against])], self.deferral
        known = [
            market.survival(each.population, each.age, expiry, self.index)[-1] for each in cohorts
        ]
        if other := self.against:
            age = min(other.age + expiry, 110)
            known.append(np.log(market.rates(other.population, (age, age), expiry)[0]))
        return market.as_seen(
            market.present_value(flows), self.population, self.age + expiry, expiry, np.array(known)
        )


class Forward(Instrument, Cohort):
    """At maturity, receive an index and pay `fixed`; or hold a call or a put at that strike.

    The index is q at `age` in the last year; S(maturity) of the cohort now of that age; or the
    value then of a life annuity-due of 1 at `age`, as it would then be reckoned.
    """

    type: Literal["q_forward", "survivor_forward", "annuity_forward"]
    maturity: Years
    notional: Money = 1.0
    fixed: float | None = Field(None, ge=0, le=1000)
    """By default the fair one, which is the futures price."""
    option: Literal["call", "put"] | None = None

    def _index(self, market: Market) -> Floats:
        population, age, maturity = self.population, self.age, self.maturity
        if self.type == "q_forward":
            return np.asarray(death_probability(market.rates(population, (age, age), maturity))[0])
        if self.type == "survivor_forward":
            return np.asarray(market.survival(population, age, maturity)[-1])
        alive = market.survival(population, age, None, start=maturity)[:-1]
        realised = 1 + market.present_value(np.pad(alive, [(maturity, 0), (0, 0)]), maturity)
        return market.as_seen(realised, population, age, maturity)

    def drivers(self, market: Market) -> dict[str | None, Floats]:
        return {self.population: self._index(market) * (-1 if self.type == "q_forward" else 1)}

    def payoff(self, market: Market, expect: Expect) -> Payoff:
        index = self._index(market)
        fixed = expect(index) if self.fixed is None else self.fixed
        gain = (index - fixed) * (-1 if self.option == "put" else 1)
        flows = np.zeros((self.maturity, len(index)))
        flows[-1] = self.notional * (gain.clip(0) if self.option else gain)
        return Payoff(flows, {"fair_fixed": expect(index), "fixed": fixed})
