"""A life annuity's terms, and its value on given probabilities of death."""

from typing import Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.records import Options

FORMULA = (
    "value = sum over payments of amount / frequency x (1 + escalation)^t x "
    "(1 + interest)^-(t + f) x S(t) x s, where a payment falls a fraction f into the year t = 0, "
    "1, ... that it pays for (f = 1 at that year's end), S(t) is the product of 1 - q over the "
    "years before t, and s is 1 - f q(t) for uniform deaths or (1 - q(t))^f for a constant force"
)


class Annuity(Options):
    """Payments for as long as one life survives."""

    interest: float = Field(gt=-0.5, lt=1)
    """The effective yearly rate as a fraction: 0.04 is 4%."""
    escalation: float = Field(0.0, gt=-1, lt=1)
    """The rise in the amount on each anniversary of the valuation date, in deferral too."""
    frequency: Literal[1, 2, 4, 12] = 1
    """Payments a year."""
    timing: Literal["advance", "arrears"] = "advance"
    deferral: int = Field(0, ge=0, le=150)
    """Years before the first year that is paid for."""
    term: int | None = Field(None, ge=1, le=150)
    """The most years that are paid for, from the end of the deferral. Null is for life."""
    amount: float = Field(1.0, ge=0, le=1e15)
    """The yearly amount."""
    fractional: Literal["uniform", "constant_force"] = "uniform"
    """How deaths fall within a year of age."""

    def value(self, q: Floats) -> Floats:
        """The expected present value on each path, from q as [year from now, path]."""
        end = None if self.term is None else self.deferral + self.term
        if (end is None or end > len(q)) and not (q == 1).any(axis=0).all():
            raise InvalidInputError(
                f"The table ends {len(q)} years from this age with lives still in force, and "
                "payments go on beyond that. End the table with q = 1, or give a shorter term."
            )
        q = q[:end]
        alive = np.cumprod(np.vstack([np.ones_like(q[:1]), 1 - q[:-1]]), axis=0)
        years = np.arange(len(q))
        growth = (1 + self.escalation) / (1 + self.interest)
        yearly = self.amount * growth**years * (years >= self.deferral)
        values: Floats = yearly @ (alive * self._one_year(q))
        return values

    def _one_year(self, q: Floats) -> Floats:
        """The value of a year's payments of 1 in all, at its start, to a life then alive."""
        fractions = (np.arange(self.frequency) + (self.timing == "arrears")) / self.frequency
        discounted = (1 + self.interest) ** -fractions / self.frequency
        if self.fractional == "uniform":
            return np.asarray(discounted.sum() - (discounted @ fractions) * q)
        return np.asarray(sum(v * (1 - q) ** f for v, f in zip(discounted, fractions, strict=True)))
