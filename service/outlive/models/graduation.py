"""Each year's log rates as a smooth function of age."""

import numpy as np
from scipy.optimize import isotonic_regression

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.models import splines
from outlive.models.likelihoods import deviance_residuals
from outlive.models.newton import NotConvergedError

_KNOT_SPACING = 3
_PENALTIES = 10.0 ** np.arange(5, -2, -1)
_RISING_FROM = 65


def graduated(surface: Surface) -> Floats:
    """[age, informative year], by penalised splines and Poisson likelihood, which copes with zeros.

    One penalty serves every year, chosen by AIC. All-cause rates do not fall with age from 65.
    """
    deaths, exposures = (each[:, surface.informative_years].T for each in surface.counts())
    basis = splines.age_basis(surface, _KNOT_SPACING)
    squares = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    size, known = basis.shape[1], exposures > 0
    roughness = splines.roughness(size)
    logs = np.log((deaths + 0.5) / (exposures + 1))
    best, lowest = logs, np.inf
    for penalty in _PENALTIES:
        for _ in range(50):
            expected = exposures * np.exp(logs)
            information = (expected @ squares).reshape(-1, size, size)
            penalised = information + penalty * roughness + 1e-8 * np.eye(size)
            working = (expected * logs + deaths - expected) @ basis
            move = np.linalg.solve(penalised, working[..., None])[..., 0] @ basis.T - logs
            logs = logs + move.clip(-2, 2)
            if np.abs(move).max() < 1e-4:
                break
        else:
            break  # and a weaker penalty would settle them even less
        freedom = np.trace(np.linalg.solve(penalised, information), axis1=1, axis2=2).sum()
        residuals = deviance_residuals(deaths[known], (exposures * np.exp(logs))[known])
        if (criterion := residuals @ residuals + 2 * freedom) >= lowest:
            break
        best, lowest = logs, criterion
    if np.isinf(lowest):
        raise NotConvergedError
    old = surface.ages >= _RISING_FROM
    if old.any() and not surface.cause:
        for row, exposed in zip(best, exposures, strict=True):
            row[old] = isotonic_regression(row[old], weights=(exposed * np.exp(row))[old] + 1e-6).x
    return best.T


def log_rates(surface: Surface, smooth: bool) -> Floats:
    """[age, informative year]. Even unsmoothed, a cell with no log rate takes the smooth one."""
    rates = surface.rates[:, surface.informative_years]
    if not smooth and (rates > 0).all():
        return np.log(rates)
    logs = graduated(surface)
    return logs if smooth else np.log(rates, out=logs, where=rates > 0)
