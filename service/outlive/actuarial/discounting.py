"""Discounting, at a flat rate or on a spot curve."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.records import Options

Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Discount = Callable[[Floats], Floats]
"""From times in years to what 1 then is worth now."""


class Curve(Options):
    """Effective yearly spot rates. The forward rate is constant between maturities."""

    rates: tuple[Rate, ...] = Field(min_length=1, max_length=2000)
    maturities: tuple[Annotated[float, Field(gt=0, le=300)], ...] | None = None
    """In years; by default 1, 2, 3 and so on."""
    extend: Literal["flat_forward", "flat_spot"] | None = None
    """What holds beyond the last maturity. Without a rule, a later payment is refused."""

    @model_validator(mode="after")
    def _one_rate_for_each_maturity(self) -> Self:
        given = self.maturities
        if given is not None and (
            list(given) != sorted(set(given)) or len(given) != len(self.rates)
        ):
            raise ValueError("list the maturities in ascending order, each with one rate")
        return self

    def discount(self, times: Floats) -> Floats:
        knots = np.array([0, *(self.maturities or range(1, len(self.rates) + 1))])
        logs = knots * np.log1p([0, *self.rates])
        if self.extend is None and times.max(initial=0) > knots[-1] + 1e-9:
            raise InvalidInputError(
                f"The curve ends at {knots[-1]:g} years, and payments run to {times.max():.4g}. "
                "Lengthen it, or set its `extend` to 'flat_forward' or 'flat_spot'.",
                "/interest",
            )
        since = 0 if self.extend == "flat_spot" else -2
        force = (logs[-1] - logs[since]) / (knots[-1] - knots[since])
        beyond = force * np.maximum(times - knots[-1], 0)
        return np.asarray(np.exp(-(np.interp(times, knots, logs) + beyond).clip(-300, None)))


Interest = Rate | Curve


def discounting(interest: Interest) -> Discount:
    if isinstance(interest, Curve):
        return interest.discount
    return lambda times: np.exp(-np.log1p(interest) * times)
