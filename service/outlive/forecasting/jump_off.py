"""The gap between a model's last fitted rates and the rates that its forecast starts from."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from outlive.arrays import Floats, lower_bands
from outlive.data.surface import Surface
from outlive.models.base import JumpOff
from outlive.records import Note, spans

# The smoother's beliefs about a residual in log rates, as standard deviations:
_PASSING = 0.02  # the part of one cell's that is gone next year, besides Poisson noise
_BEND = 0.01  # its second difference from one single age to the next
_SIZE = 0.3  # its size where the deaths say nothing


def jump_off(kind: JumpOff, surface: Surface, fitted: Floats) -> tuple[Floats, list[Note]]:
    """What to add to log rates by age, from a surface of the last year and its fitted log rates."""
    if kind == "fitted":
        return np.zeros_like(fitted), []
    smoothed = _smoothed_residuals(surface, fitted)
    if kind == "smoothed":
        return smoothed, []
    rates = surface.rates[:, 0]
    usable = rates > 0
    offsets = np.where(usable, np.log(np.where(usable, rates, 1)) - fitted, smoothed)
    if usable.all():
        return offsets, []
    detail = (
        f"ages {spans(surface.ages[~usable])} have no deaths in {surface.years[0]}, and a rate of "
        "zero would stay zero for ever. They start from smoothed rates instead."
    )
    return offsets, [Note(code="jump_off_smoothed", detail=detail)]


def _smoothed_residuals(surface: Surface, fitted: Floats) -> Floats:
    """Whittaker-Henderson graduation by penalised Poisson likelihood, which copes with zeros.

    Ages weigh by their deaths, so a large population keeps its detail and a small one is smoothed
    over many ages. Age 0 is no part of the curve.
    """
    deaths, exposures = (matrix[:, 0] for matrix in surface.counts())
    penalty = _penalty(int(surface.ages[0]), tuple(surface.widths.tolist()))
    modelled = exposures * np.exp(fitted)
    credibility = 1 / (1 + _PASSING**2 * modelled)
    residuals = np.zeros(len(fitted))
    modelled, deaths = credibility * modelled, credibility * deaths
    for _ in range(50):
        expected = modelled * np.exp(residuals)
        bands = penalty.copy("F")
        bands[0] += expected
        sides = deaths + expected * (residuals - 1)
        step = lapack.dpbsv(bands, sides, lower=1, overwrite_ab=1)[1] - residuals
        residuals += step / max(size := np.abs(step).max(), 1)
        if size < 1e-4:  # Newton's next would be its square
            break
    return residuals


@lru_cache(16)
def _penalty(first_age: int, widths: tuple[float, ...]) -> Floats:
    """In lower banded form."""
    ages = np.cumsum(widths) - np.divide(widths, 2)
    slopes = np.diff(np.eye(len(ages)), axis=0) / np.diff(ages)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(widths[1:-1])[:, None]
    bends = bends[int(first_age == 0) :]
    return lower_bands(bends.T @ bends / _BEND**2 + np.eye(len(ages)) / _SIZE**2, 3)
