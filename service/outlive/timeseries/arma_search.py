"""The peaks of many ARMA likelihoods of one series, climbed together.

`Arma` gives the same likelihood one fit at a time, and the tests hold this to it. Here it is the
sum of squared shocks, least over the unknown state before the first year. So it needs no matrix of
the years' size, and a whole batch takes a few array operations.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from outlive.arrays import Floats, Ints
from outlive.timeseries import marquardt

# Partial autocorrelations stay this far inside (-1, 1), so that autocovariances exist.
EDGE = 0.9999
_STEP = 1e-6  # of the differences that stand for derivatives
_TOLERANCE = 1e-7

Coefficients = tuple[Floats, Floats]  # ar and ma


def climb(data: Floats, exact: bool, starts: Sequence[Coefficients]) -> list[Coefficients]:
    """From each start, its nearest peak. All have the same p + q, and `data` are as in `Arma`."""
    orders = np.array([len(ar) for ar, _ in starts])
    size = sum(map(len, starts[0]))
    nudges = _STEP * np.eye(size + 1, size, -1)
    scaled = data / np.linalg.norm(data, axis=0)

    def misfit(points: Floats, problems: Ints) -> tuple[Floats, Floats]:
        own = np.repeat(orders[problems], size + 1)
        ar, ma = _coefficients((points[:, None] + nudges).reshape(-1, size), own)
        found = residuals(scaled, ar, ma, None if exact else own).reshape(len(points), size + 1, -1)
        return found[:, 0] / unit, (found[:, 1:] - found[:, :1]) / (unit * _STEP)

    unit = np.linalg.norm(residuals(scaled, np.zeros((1, 1)), np.zeros((1, 1)), None))
    points = np.array([np.r_[_partials(ar), _partials(-ma)] for ar, ma in starts])
    edge = np.full(size, EDGE)
    peaks = marquardt.minimise(misfit, points, -edge, edge, 150, _TOLERANCE, 0.3).parameters
    return [
        (ar[:p], ma[: size - p])
        for ar, ma, p in zip(*_coefficients(peaks, orders), orders, strict=True)
    ]


def residuals(data: Floats, ar: Floats, ma: Floats, given: Ints | None) -> Floats:
    """[fit, residual], on which least squares is maximum likelihood. `ar` and `ma` are [fit, lag].

    With `given`, the likelihood is conditional on so many first years.
    """
    years, (fits, lags) = len(data), ar.shape
    back = np.arange(years) - np.arange(1, lags + 1)[:, None]
    moving = data.T - (
        ar @ (data.T[:, back] * (back >= 0)).swapaxes(0, 1).reshape(lags, -1)
    ).reshape(fits, -1, years)
    if given is not None:
        moving *= np.arange(years) >= given[:, None, None]
    unit = np.broadcast_to(np.eye(1, years), (fits, 1, years))
    shocks = _unfiltered(np.concatenate([moving, unit], axis=1), ma)
    shocks, impulse = shocks[:, :-1], shocks[:, -1]
    if given is not None:
        return _regressed(shocks, shocks) * np.sqrt(years / (years - given))[:, None]
    # What the first state adds to the shocks, by its entries: the impulse, ever later.
    effects = impulse[:, back + 1] * (back >= -1)
    prior = _state_covariance(ar, ma)
    gain = np.eye(lags) + prior @ (effects @ effects.mT)
    states = np.linalg.solve(gain, prior @ (effects @ shocks.mT))
    adjusted = shocks - states.mT @ effects
    errors = _regressed(shocks, adjusted)
    pull = effects @ errors[..., None]
    of_state = np.sqrt((pull.mT @ prior @ pull)[:, 0].clip(0))
    scale = np.abs(np.linalg.det(gain))[:, None] ** (0.5 / years)
    return np.asarray(np.hstack([errors, of_state]) * scale)


def _unfiltered(values: Floats, ma: Floats) -> Floats:
    """The e for which ma(B) e = values [fit, column, year], as one banded triangular system."""
    fits, columns, years = values.shape
    bands = np.ones((fits, years, ma.shape[1] + 1))
    bands[..., 1:] = ma[:, None] * (
        np.arange(years)[:, None] + np.arange(1, ma.shape[1] + 1) < years
    )
    sides = values.swapaxes(0, 1).reshape(columns, -1).T
    solved, _ = lapack.dtbtrs(bands.reshape(fits * years, -1).T, sides, uplo="L", diag="U")
    return np.asarray(solved.T.reshape(columns, fits, years).swapaxes(0, 1))


def _regressed(plain: Floats, weighted: Floats) -> Floats:
    """The first weighted column less its generalised regression on the others."""
    moments = plain[:, 1:] @ weighted.mT
    coefficients = np.linalg.solve(moments[..., 1:], moments[..., :1])
    return np.asarray(weighted[:, 0] - (coefficients.mT @ weighted[:, 1:])[:, 0])


def _state_covariance(ar: Floats, ma: Floats) -> Floats:
    """P = A P A' + b b', by doubling, for the state that each shock enters through b = ar + ma."""
    lags = ar.shape[1]
    step = np.eye(lags, k=1) + ar[:, :, None] * np.eye(1, lags)
    covariance = (ar + ma)[:, :, None] * (ar + ma)[:, None]
    for doubling in range(22):
        covariance += step @ covariance @ step.mT
        step = step @ step
        if doubling > 3 and np.abs(step).max() < 1e-7:
            break
    return covariance


def _coefficients(partials: Floats, orders: Ints) -> Coefficients:
    """ar and ma [fit, lag], from p partial autocorrelations of the one and then those of the
    other."""
    size = partials.shape[1]
    lags = np.arange(size)
    later = np.take_along_axis(partials, (lags + orders[:, None]) % size, axis=1)
    both = np.array([partials * (lags < orders[:, None]), later * (lags < size - orders[:, None])])
    for k in range(1, size):
        both[..., :k] -= both[..., k, None] * both[..., k - 1 :: -1]
    return both[0], -both[1]


def _partials(ar: Floats) -> Floats:
    """The inverse of that, for one polynomial."""
    partial = ar.copy()
    for k in range(len(ar) - 1, 0, -1):
        last = np.clip(partial[k], -EDGE, EDGE)
        partial[:k] = (partial[:k] + last * partial[k - 1 :: -1]) / (1 - last**2)
    return partial
