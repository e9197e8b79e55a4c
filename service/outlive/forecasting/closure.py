"""Rates above the fitted ages, by Kannisto's logistic law."""

import numpy as np

from outlive.arrays import Floats, Ints

BASE_AGES = 10  # the last fitted single ages, which give the slope
_SLOPES = (0.05, 0.25)  # a year of age, in logits: mortality rises, and not absurdly fast
_USUAL_SLOPE = 0.11
_HIGHEST_RATE = 0.99

FORMULA = (
    "above the last fitted age X, logit m(x) = logit m(X) + slope (x - X), where the slope is "
    f"that of least squares on the last {BASE_AGES} fitted ages in the same year and path, held "
    f"between {_SLOPES[0]} and {_SLOPES[1]}; q = 1 at age 120"
)


def kannisto(base: Floats, years_above: Ints) -> Floats:
    """Rates [age, ...] so many years above the last of the base rates [age, ...].

    The curve passes through the last fitted rate, so there is no step at the join.
    """
    rates = np.minimum(base, _HIGHEST_RATE)
    logits = np.log(rates / (1 - rates))
    centred = np.arange(len(base)) - (len(base) - 1) / 2
    if len(base) > 1:
        slope = np.tensordot(centred / (centred @ centred), logits, 1).clip(*_SLOPES)
    else:
        slope = np.full_like(logits[0], _USUAL_SLOPE)
    closed = 1 / (1 + np.exp(-logits[-1] - np.multiply.outer(years_above, slope)))
    return np.asarray(np.maximum(closed, base[-1]))  # the law cannot pass 1, but a fitted rate can
