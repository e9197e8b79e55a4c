"""An instrument's price: real-world, or with a price of risk.

Either method weights the paths, by the instrument's own index. So prices stay linear: a cap less a
floor is the swap, whatever the price of risk.
"""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
import scipy  # which loads `stats` on first use, as that is slow
from pydantic import Field, model_validator
from scipy.optimize import brentq
from scipy.special import ndtri, softmax

from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.pricing.bonds import LifeExpectancyBond, MortalityBond
from outlive.pricing.instruments import Expect, Forward, Population, SurvivorBond, Swap
from outlive.pricing.market import Market
from outlive.pricing.quotes import Assumptions
from outlive.pricing.values import CashFlows, Value, cash_flows, deviation, distribution
from outlive.records import Note, Options, listing

AnyInstrument = Annotated[
    SurvivorBond | Swap | Forward | MortalityBond | LifeExpectancyBond, Field(discriminator="type")
]

_LARGEST = 2.0  # beyond this a few paths carry all the weight
PriceOfRisk = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]


class RiskPricing(Options):
    method: Literal["wang", "sharpe"] = "wang"
    price_of_risk: PriceOfRisk | dict[Population, PriceOfRisk] | None = None
    """In standard deviations of the index over the whole term, for all populations or for each.
    Above 0, long lives weigh more; below 0, deaths do."""
    quoted_price: float | None = None
    """In its place, a price to solve it from."""

    @model_validator(mode="after")
    def _one_of_the_two(self) -> Self:
        if (self.price_of_risk is None) == (self.quoted_price is None):
            raise ValueError("give exactly one of `price_of_risk` and `quoted_price`")
        return self


class PriceRequest(Assumptions):
    instrument: AnyInstrument
    risk: RiskPricing | None = None
    cash_flows: bool = False
    """Whether to give the expected payments by year."""


class Price(Value):
    """The band, the mean and the cash flows are real-world."""

    price: float
    """The mean, with any price of risk."""
    standard_error: float
    """Of the price, from the finite number of paths."""
    price_of_risk: float | dict[str, float] | None
    figures: dict[str, float]
    """The instrument's own, such as `fair_fixed`, `expected_loss` and `fair_spread`."""
    cash_flows: CashFlows | None
    warnings: list[Note]


def price(request: PriceRequest, market: Market) -> Price:
    instrument, risk = request.instrument, request.risk
    drivers = instrument.drivers(market)
    scores = _scores(np.array(list(drivers.values()))[:, 1:], risk.method if risk else "sharpe")

    def weighing(prices: Floats) -> Floats:
        tilt = prices @ scores
        return softmax(tilt) if risk and risk.method == "wang" else (1 + tilt) / len(tilt)

    def priced(common: float) -> float:
        expect = _expectation(weighing(_shared(common, scores)))
        return expect(market.present_value(instrument.payoff(market, expect).flows))

    given = risk.price_of_risk if risk else None
    if risk and risk.quoted_price is not None:
        given = _solved(priced, risk.quoted_price)
    if isinstance(given, dict):
        if set(given) != set(drivers):
            raise InvalidInputError(
                f"Give a price of risk for each of: {listing(map(str, drivers))}.",
                "/risk/price_of_risk",
            )
        weights = weighing(np.array([given[str(name)] for name in drivers]))
    else:
        weights = weighing(_shared(given or 0, scores))
    payoff = instrument.payoff(market, _expectation(weights))
    values = market.present_value(payoff.flows)
    mean = weights @ values[1:]
    return Price(
        **distribution(values, request.levels),
        price=mean,
        standard_error=np.linalg.norm(weights * (values[1:] - mean)),
        price_of_risk=given,
        figures=payoff.figures,
        cash_flows=cash_flows(payoff.flows, market.year, request.levels)
        if request.cash_flows
        else None,
        warnings=[*payoff.warnings, *[_NEGATIVE_WEIGHTS] * bool(np.mean(weights < 0) > 0.01)],
    )


_NEGATIVE_WEIGHTS = Note(
    code="negative_weights",
    detail="This Sharpe ratio gives some paths a negative weight, so an option on them is "
    "underpriced. Use the method 'wang'.",
)


def _expectation(weights: Floats) -> Expect:
    return lambda values: float(weights @ values[1:])


def _scores(drivers: Floats, method: str) -> Floats:
    """Each index [population, path] in standard deviations: of its normal scores, for Wang's.

    Weighting by exp(prices @ scores) is then Kijima's (2006) multivariate Wang transform.
    """
    if method == "wang":
        drivers = ndtri((scipy.stats.rankdata(drivers, axis=1) - 0.5) / drivers.shape[1])
    spread = drivers.std(axis=1, keepdims=True) * (deviation(drivers)[:, None] > 0)
    return np.asarray(
        (drivers - drivers.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, np.inf)
    )


def _shared(common: float, scores: Floats) -> Floats:
    """One price for the populations' joint risk, so that naming more of them does not multiply
    it."""
    return np.full(len(scores), common / (scores.sum(axis=0).std() or 1))


def _solved(priced: Callable[[float], float], quoted: float) -> float:
    ends = sorted(map(priced, (-_LARGEST, _LARGEST)))
    if not ends[0] < quoted < ends[1] or ends[1] - ends[0] < 1e-9 * max(1, abs(quoted)):
        raise InvalidInputError(
            f"Prices of risk from {-_LARGEST:g} to {_LARGEST:g} give prices from {ends[0]:.6g} to "
            f"{ends[1]:.6g}, not {quoted:g}. Check the quote, and give the instrument's fixed "
            "rate.",
            "/risk/quoted_price",
        )
    return float(brentq(lambda common: priced(common) - quoted, -_LARGEST, _LARGEST, xtol=1e-12))
