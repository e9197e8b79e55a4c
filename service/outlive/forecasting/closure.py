"""Rates above the fitted ages, by Kannisto's logistic law."""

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


def kannisto(base: Floats, last_age: int, ages: Ints) -> Floats:
    """Rates [age, ...] at ages above `last_age`, from base rates [age, ...] that end there.

    The curve passes through the last fitted rate, so there is no step at the join.
    """
    rates = np.minimum(base, _HIGHEST_RATE)
    logits = np.log(rates / (1 - rates))
    centred = np.arange(len(base)) - (len(base) - 1) / 2
    trust = np.interp(last_age, [_AIMED_UP_TO, _FITTED_FROM], [0, len(base) > 1])
    slope = np.tensordot(trust * centred / (centred @ centred or 1), logits, 1)
    if trust < 1:
        slope += (1 - trust) * (logit(_PLATEAU_RATE) - logits[-1]) / max(_PLATEAU_AGE - last_age, 1)
    rise = np.multiply.outer(ages - last_age, slope.clip(*_SLOPES))
    closed = 1 / (1 + np.exp(-logits[-1] - rise))
    return np.asarray(np.maximum(closed, base[-1]))  # the law cannot pass 1, but a fitted rate can
