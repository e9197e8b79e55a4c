"""The Heligman-Pollard curve.

Parameters are held as a vector of nine: the logarithms of A to H, then K itself.
"""

import numpy as np

from outlive.arrays import Floats

NAMES = "ABCDEFGHK"


def to_vector(natural: Floats) -> Floats:
    """[parameter, ...] from its natural scale. A term is switched off by A = 0 or D = 0."""
    with np.errstate(divide="ignore"):
        return np.concatenate([np.log(natural[:8]), natural[8:]])


def to_natural(vector: Floats) -> Floats:
    return np.concatenate([np.exp(vector[:8]), vector[8:]])


LOWER = to_vector(np.array([1e-8, 1e-12, 1e-4, 1e-8, 0.1, 10, 1e-9, 1.0, -10]))
UPPER = to_vector(np.array([0.5, 1, 1, 0.1, 200, 40, 0.01, 1.3, 10]))
TYPICAL = to_vector(np.array([0.001, 0.02, 0.11, 0.0008, 10, 21, 5e-5, 1.1, 1]))

# Errors in G and H all but cancel at the ages where people die, so old age is better described
# by H and the level of the curve at this age.
PIVOT_AGE = 70


def _terms(vector: Floats, ages: Floats, odds: bool) -> tuple[Floats, Floats, Floats]:
    """Childhood, hump and senescence. `ages` broadcasts against each parameter of `vector`."""
    log_a, log_b, log_c, log_d, log_e, log_f, log_g, log_h, k = vector
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        childhood = np.exp(log_a * (ages + np.exp(log_b)) ** np.exp(log_c))
        hump = np.exp(log_d - np.exp(log_e) * (np.log(ages) - log_f) ** 2)
        inverse = np.exp(-log_g - ages * log_h)
        # G H^x / (1 + K G H^x) is held at 1 where K < 1 would take it to a pole.
        senescence = 1 / (inverse + 1e-15 if odds else np.maximum(inverse + k, 1))
    return childhood, np.where(ages > 0, hump, 0), senescence


def probabilities(vector: Floats, ages: Floats, odds: bool) -> Floats:
    childhood, hump, senescence = _terms(vector, ages, odds)
    total = childhood + hump + senescence
    return total / (1 + total) if odds else total


def derivatives(vector: Floats, ages: Floats, odds: bool) -> tuple[Floats, list[Floats]]:
    """q, and its derivative by each entry of the vector."""
    childhood, hump, senescence = _terms(vector, ages, odds)
    _, b, c, _, e, _, _, _, k = to_natural(vector)
    power = (ages + b) ** c
    by_power = childhood * np.nan_to_num(vector[0]) * power * c
    distance = np.log(np.where(ages > 0, ages, 1)) - vector[5]
    uncapped = senescence * (senescence < 1)
    by_log_g = senescence if odds else uncapped * (1 - k * senescence)
    total = childhood + hump + senescence
    slopes = [
        childhood * power,
        by_power * b / (ages + b),
        by_power * np.log(ages + b),
        hump,
        -hump * e * distance**2,
        2 * hump * e * distance,
        by_log_g,
        by_log_g * ages,
        -(uncapped**2),
    ]
    if odds:
        return total / (1 + total), [each / (1 + total) ** 2 for each in slopes]
    return total, slopes
