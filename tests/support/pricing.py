"""Quotes and prices without the service."""

from functools import cache

from outlive.actuarial.discounting import discounting
from outlive.pricing.basis import Basis
from outlive.pricing.market import Market
from outlive.pricing.prices import PriceRequest, price
from outlive.pricing.quotes import QuoteRequest, quote
from tests.support.simulated import denmark, run


@cache
def danes(paths=1000):
    """Projections by sex, from 2013."""
    sexes = {sex: denmark()[sex] for sex in ("female", "male")}
    return run(sexes, paths=paths, dynamics={"type": "random_walk"}).projections


def basis_of(projections, year=None, **options):
    """From one projection, from several by name, or from none."""
    if projections is None:
        return Basis(None, None, year, **options)
    named = projections if isinstance(projections, dict) else {None: projections}
    return Basis(named.get, None, year or next(iter(named.values())).first_year, **options)


def quoted(projections, age=None, **terms):
    request = QuoteRequest(**{"life": {"age": age}, "interest": 0.03, **terms})
    return quote(request, basis_of(projections, request.year, **request.conventions))


def on_table(q, age=0):
    return {"age": age, "table": {"q": list(q)}}


def value(q, age=0, **terms):
    return quoted(None, life=on_table(q, age), **terms).central


def market(projections=None):
    return Market((projections or danes()).get, 2013, discounting(0.03))


def priced(kind, risk=None, on=None, **terms):
    request = PriceRequest(
        interest=0.03, instrument={"type": kind, **terms}, risk=risk, cash_flows=True
    )
    return price(request, market(on))
