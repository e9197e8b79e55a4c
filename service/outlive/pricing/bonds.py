"""Bonds on a weighted index of several populations."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from outlive.arrays import Floats
from outlive.forecasting.settings import Age, AgeRange
from outlive.pricing.instruments import Expect, Instrument, Money, Payoff, Population, Years
from outlive.pricing.market import Market, rates_in
from outlive.records import Note, Options

Weights = Annotated[
    dict[Population, Annotated[float, Field(gt=0, le=1e15)]], Field(min_length=1, max_length=100)
]


class Jumps(Options):
    """Catastrophes. In any year one may raise every rate of the index, for that year alone."""

    probability: float = Field(ge=0, le=1)
    size: float = Field(gt=0, le=10)
    """The median rise, as a fraction of the rates. Rises are lognormal."""
    volatility: float = Field(0.5, ge=0, le=3)
    """The standard deviation of a rise's logarithm."""
    seed: int = Field(1, ge=0, lt=2**63)

    def factors(self, years: int, paths: int) -> Floats:
        """[year, path], with none on the central path. Stratified, as jumps are rare."""
        rng = np.random.default_rng(self.seed)
        chances = rng.permuted(np.tile((np.arange(paths) + 0.5) / paths, (years, 1)), axis=1)
        struck, rises = chances < self.probability, np.zeros((years, paths))
        rises[struck] = self.size * np.exp(
            self.volatility * ndtri(chances[struck] / self.probability)
        )
        return np.pad(1 + rises, [(0, 0), (1, 0)], constant_values=1)


class MortalityBond(Instrument):
    """Principal at risk, as in Swiss Re's bond of 2003.

    The index is a weighted mean of death rates, over that of the year before the start. Each year
    loses the share (index - attachment) / (exhaustion - attachment) of the principal, between 0 and
    1. Coupons are the forward rate plus the spread, on the whole principal.
    """

    type: Literal["mortality_bond"]
    weights: Weights
    """By population."""
    ages: AgeRange = (20, 79)
    age_weights: tuple[Annotated[float, Field(ge=0, le=1e15)], ...] | None = None
    """One for each of those ages. By default they are equal."""
    term: Years
    attachment: float = Field(1.3, gt=0, le=100)
    exhaustion: float = Field(1.5, gt=0, le=100)
    principal: Money = 1.0
    spread: float | None = Field(None, ge=-1, le=1)
    """By default the fair one, at which the bond is worth its principal."""
    jumps: Jumps | None = None

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.exhaustion <= self.attachment:
            raise ValueError("`exhaustion` must be above `attachment`")
        given = self.age_weights
        if given is not None and (len(given) != self.ages[1] - self.ages[0] + 1 or not any(given)):
            raise ValueError("give one of `age_weights` for each of `ages`, not all zero")
        return self

    def _levels(self, market: Market) -> dict[str, Floats]:
        """Each population's part of the index [year, path], over that path's own base."""
        by_age = np.array(self.age_weights or np.ones(self.ages[1] - self.ages[0] + 1))
        parts, base = {}, np.zeros(1)
        for name, weight in self.weights.items():
            years = [by_age @ market.rates(name, self.ages, t) for t in range(1, self.term + 1)]
            mortality = market.mortality(name)
            before = rates_in(mortality, market.year - 1, mortality.ages(self.ages))
            base = base + weight * by_age @ before
            jumps = self.jumps.factors(self.term, mortality.path_count) if self.jumps else 1
            parts[name] = weight * np.array(years) * jumps
        return {name: part / base for name, part in parts.items()}

    def drivers(self, market: Market) -> dict[str | None, Floats]:
        return {name: -part.max(axis=0) for name, part in self._levels(market).items()}

    def payoff(self, market: Market, expect: Expect) -> Payoff:
        index = np.sum(list(self._levels(market).values()), axis=0)
        yearly = ((index - self.attachment) / (self.exhaustion - self.attachment)).clip(0, 1)
        loss = np.minimum(yearly.sum(axis=0), 1)
        discounts = market.discount(np.arange(self.term + 1.0))
        fair = float(expect(loss) * discounts[-1] / discounts[1:].sum())
        spread = fair if self.spread is None else self.spread
        flows = np.tile((discounts[:-1] / discounts[1:] - 1 + spread)[:, None], len(loss))
        flows[-1] += 1 - loss
        figures = {
            "expected_loss": loss[1:].mean(),
            "attachment_probability": np.mean(loss[1:] > 0),
            "exhaustion_probability": np.mean(loss[1:] == 1),
            "fair_spread": fair,
            "spread": spread,
        }
        return Payoff(self.principal * flows, figures, () if self.jumps else (_NO_JUMPS,))


_NO_JUMPS = Note(
    code="no_jumps",
    detail="A forecast's paths hold no catastrophes, so without `jumps` this bond's expected loss "
    "and spread say nothing of it as insurance.",
)


class LifeExpectancyBond(Instrument):
    """Every `interval` years, pays the coupon. If the regions' mean life expectancy has risen by
    more than `threshold` since the last payment, it adds `bonus`, and `participation` for each year
    of the excess. The principal is repaid at the end. The populations may be series of life
    expectancy. Ntamjokouen's bond has a bonus alone."""

    type: Literal["life_expectancy_bond"]
    weights: Weights
    """By population."""
    age: Age = 0
    term: Years
    interval: Years = 10
    coupon: Money = 0.0
    bonus: Money = 0.0
    participation: float = Field(0.0, ge=-1e15, le=1e15)
    """If negative, the coupon falls, though not below 0."""
    threshold: float = Field(0.0, ge=-100, le=100)
    principal: Money = 0.0

    @model_validator(mode="after")
    def _whole_intervals(self) -> Self:
        if self.term % self.interval:
            raise ValueError("the term must be a multiple of the interval")
        if not (self.bonus or self.participation):
            raise ValueError("give a `bonus` or a `participation`, or nothing depends on longevity")
        return self

    def drivers(self, market: Market) -> dict[str | None, Floats]:
        return {name: market.expectancy(name, self.age, self.term) for name in self.weights}

    def payoff(self, market: Market, expect: Expect) -> Payoff:
        dates = range(0, self.term + 1, self.interval)
        regions = [[market.expectancy(name, self.age, t) for t in dates] for name in self.weights]
        gains = np.diff(np.average(regions, axis=0, weights=list(self.weights.values())), axis=0)
        flows = np.zeros((self.term, gains.shape[1]))
        linked = self.participation * (gains - self.threshold).clip(0) + self.bonus * (
            gains > self.threshold
        )
        flows[self.interval - 1 :: self.interval] = (self.coupon + linked).clip(0)
        flows[-1] += self.principal
        return Payoff(flows)
