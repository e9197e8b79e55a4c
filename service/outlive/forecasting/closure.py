"""Rates above the fitted ages, by Kannisto's logistic law."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from outlive.arrays import Floats, Ints

BASE_AGES = 10  # the last fitted single ages, which give the slope
_SLOPES = (0.05, 0.25)  # a year of age, in logits: mortality rises, and not absurdly fast
_HIGHEST_RATE = 0.99

# Mortality steepens through the eighties, so a slope from younger ages is too flat: from 79 it
# overstates an annuity at 85 by 13%. Aiming at a fixed rate at 110 brings that to about 2%.
_PLATEAU_AGE, _PLATEAU_RATE = 110, 0.74
_AIMED_UP_TO, _FITTED_FROM = 84, 89

FORMULA = (
    "above the last fitted age X, logit m(x) = logit m(X) + slope (x - X). For X of "
    f"{_FITTED_FROM} or more the slope is that of least squares on the last {BASE_AGES} fitted "
    f"ages in the same year and path; for X up to {_AIMED_UP_TO} it is that which gives "
    f"m({_PLATEAU_AGE}) = {_PLATEAU_RATE}; between them it is a linear blend; and it is held "
    f"between {_SLOPES[0]} and {_SLOPES[1]}; q = 1 at age 120"
)


class Kannisto(NamedTuple):
    """The curve passes through the last fitted rate, so there is no step at the join."""

    odds_against: Floats  # (1 - m) / m at the last fitted age
    slope: Floats
    floor: Floats | None  # that age's rates, if any is near 1, which the law cannot pass

    @classmethod
    def of(cls, base: Floats, last_age: int) -> "Kannisto":
        """From base rates [age, ...] that end at this age."""
        rates = np.minimum(base, _HIGHEST_RATE)
        logits = np.log(rates / (1 - rates))
        centred = np.arange(len(base)) - (len(base) - 1) / 2
        trust = np.interp(last_age, [_AIMED_UP_TO, _FITTED_FROM], [0, len(base) > 1])
        slope = np.tensordot(trust * centred / (centred @ centred or 1), logits, 1)
        if trust < 1:
            aimed = (logit(_PLATEAU_RATE) - logits[-1]) / max(_PLATEAU_AGE - last_age, 1)
            slope += (1 - trust) * aimed
        floor = base[-1].copy() if (base[-1] > _HIGHEST_RATE).any() else None
        return cls(1 / rates[-1] - 1, slope.clip(*_SLOPES), floor)

    def rates(self, years_past: Ints) -> Floats:
        """[age, ...], at ages so far past the last fitted one."""
        closed = np.multiply.outer(-1.0 * years_past, self.slope)
        np.exp(closed, out=closed)
        closed *= self.odds_against
        closed += 1
        np.reciprocal(closed, out=closed)
        return closed if self.floor is None else np.asarray(np.maximum(closed, self.floor))
