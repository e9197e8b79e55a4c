"""The holdings of instruments that take most variance out of a book."""

from collections.abc import Sequence

import numpy as np

from outlive.arrays import Floats
from outlive.pricing.bonds import LifeExpectancyBond, MortalityBond
from outlive.pricing.instruments import Cohort
from outlive.pricing.market import Market
from outlive.pricing.prices import AnyInstrument
from outlive.records import Record


class Hedge(Record):
    ratios: list[float]
    """How many of each instrument to hold; a negative number is a sale."""
    variance_removed: float
    """The share of the book's trend risk."""
    total_variance_removed: float
    """The share of all its risk, as no index hedges the luck of its own lives."""
    standard_deviation_before: float
    """Of the trend risk, as is the next."""
    standard_deviation_after: float
    basis_risk: float | None
    """The further share of trend risk that the instruments would remove if they were also written
    on the book's own populations. Null if they all are."""


def hedge(
    book: Floats,
    chance_deviation: float,
    populations: Sequence[str],
    instruments: Sequence[AnyInstrument],
    market: Market,
) -> Hedge:
    """By least squares on the book's value [path]. `populations` are those that its lives are
    of."""

    def values(instrument: AnyInstrument) -> Floats:
        flows = instrument.payoff(market, lambda each: float(each[1:].mean())).flows
        return market.present_value(flows)[1:]

    def fitted(held: list[Floats]) -> tuple[Floats, float]:
        table, target = np.array(held).T - np.mean(held, axis=1), book[1:] - book[1:].mean()
        sizes = np.where(np.ptp(held, axis=1) > 0, table.std(axis=0), np.inf)
        ratios, _, rank, _ = np.linalg.lstsq(table / sizes, target, rcond=1e-9)
        left = target - table / sizes @ ratios
        return ratios / sizes, float(left @ left) / max(len(left) - 1 - rank, 1)

    held = list(map(values, instruments))
    ratios, after = fitted(held)
    before = float(np.var(book[1:] - book[1], ddof=min(1, len(book) - 2)))
    own = [market.outlook(name) for name in populations]
    moved = [
        values(_written_on(name, each, market))
        for each in instruments
        if not all(any(market.outlook(name) is o for o in own) for name in _populations(each))
        for name in populations
    ]
    removed = max(before - after, 0)
    return Hedge(
        ratios=ratios,
        variance_removed=removed / (before or 1),
        total_variance_removed=removed / (before + chance_deviation**2 or 1),
        standard_deviation_before=np.sqrt(before),
        standard_deviation_after=np.sqrt(min(after, before)),
        basis_risk=max(after - fitted(held + moved)[1], 0) / (before or 1) if moved else None,
    )


def _populations(instrument: AnyInstrument) -> list[str | None]:
    return [instrument.population] if isinstance(instrument, Cohort) else [*instrument.weights]


def _written_on(population: str, instrument: AnyInstrument, market: Market) -> AnyInstrument:
    """A bond's index leaves out ages that are too young for this population's forecast."""
    youngest = market.mortality(population).fitted_ages[0]
    terms: dict[str, object] = {"weights": {population: 1.0}}
    if isinstance(instrument, LifeExpectancyBond):
        terms["age"] = max(instrument.age, youngest)
    elif isinstance(instrument, MortalityBond):
        first, last = instrument.ages
        kept = (instrument.age_weights or ())[max(youngest - first, 0) :]
        terms["ages"] = max(first, youngest), max(last, youngest)
        terms["age_weights"] = kept if any(kept) else None
    else:
        terms = {"population": population}
    return instrument.model_copy(update=terms)
