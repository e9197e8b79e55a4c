"""Whether one candidate's losses are lower than another's by more than chance."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from outlive.arrays import Floats

_BETWEEN_POPULATIONS = 0.5  # the correlation of their differences in loss, as between the sexes


def p_value(differences: Floats, origins: Sequence[int], horizon: int) -> float | None:
    """Two-sided, that the mean of differences [population, origin] is 0. NaN is no difference.

    This is Diebold and Mariano's test, but a backtest has too few origins to estimate their
    correlation. So it is taken to be the share of the scored years that they have in common.
    The degrees of freedom are Satterthwaite's.
    """
    known = ~np.isnan(differences)
    values, (population, origin) = differences[known], np.nonzero(known)
    if (count := len(values)) < 2:
        return None
    overlap = (1 - np.abs(np.subtract.outer(origins, origins)) / horizon).clip(0)
    # By the blocks of R = overlap x (c + (1 - c) I), which is too large to make.
    shared, own = _BETWEEN_POPULATIONS, 1 - _BETWEEN_POPULATIONS
    present, by_origin = 1.0 * known, known.sum(axis=0)
    row_sums = (
        shared * (overlap @ by_origin)[origin] + own * (present @ overlap)[population, origin]
    )
    squares = shared**2 * by_origin @ overlap**2 @ by_origin
    squares += (1 - shared**2) * np.sum(present @ overlap**2 * present)
    mean = row_sums.sum() / count**2
    trace = count * (1 - mean)  # of R with the mean taken out; and next, that of its square
    freedom = trace**2 / (squares - 2 * row_sums @ row_sums / count + (count * mean) ** 2)
    error = np.sqrt(np.square(values - values.mean()).sum() / trace * mean)
    if not error:
        return float(not values.any())
    return float(2 * stdtr(freedom, -abs(values.mean()) / error))


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Raised so that all of several tests together keep their level."""
    tested = sorted((p, position) for position, p in enumerate(p_values) if p is not None)
    adjusted, highest = list(p_values), 0.0
    for done, (p, position) in enumerate(tested):
        adjusted[position] = highest = min(max(highest, p * (len(tested) - done)), 1)
    return adjusted
