"""Liu and Fan's further source of uncertainty: each age's residual as a random walk.

Their equation 10 accumulates the whole yearly change in a residual, most of which is sampling noise
that does not last. Here the Poisson variance is taken out first.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from outlive.arrays import Floats
from outlive.data.surface import Surface

COMPONENTS = 12  # common walks, which carry the correlation between ages and populations
_SMOOTHING_AGES = 3.0
_LONGEST_GAP = 10
_STREAM = 2  # keeps these random numbers apart from those of the paths


def relative_residuals(surface: Surface, fitted_logs: Floats) -> tuple[Floats, Floats]:
    """Observed / fitted - 1 as [age, year], and its Poisson variance. Unknown cells are NaN."""
    exposures = np.where(surface.known, surface.counts()[1], np.nan)
    with np.errstate(divide="ignore"):
        return surface.rates / np.exp(fitted_logs) - 1, 1 / (exposures * np.exp(fitted_logs))


def loadings(surfaces: Mapping[str, Surface], fitted: Mapping[str, Floats]) -> dict[str, Floats]:
    """By population, what a unit step of each walk adds to log rates, as [interval, component]."""
    patterns, variances = zip(
        *(_changes(surfaces[name], fitted[name]) for name in surfaces), strict=True
    )
    left, sizes, _ = np.linalg.svd(np.vstack(patterns), full_matrices=False)
    directions = (left * sizes * np.sign(left.sum(axis=0) + 1e-12))[:, :COMPONENTS]
    lengths = np.maximum(np.linalg.norm(directions, axis=1), 1e-300)
    scaled = directions * (np.sqrt(np.concatenate(variances)) / lengths)[:, None]
    return dict(
        zip(surfaces, np.split(scaled, np.cumsum([len(v) for v in variances])[:-1]), strict=True)
    )


def walks(components: int, steps: int, count: int, seed: int) -> NDArray[np.float32]:
    """Standard random walks as [component, year, path]."""
    rng = np.random.default_rng([seed, _STREAM])
    steps_taken = rng.standard_normal((steps, components, count), np.float32)
    return np.ascontiguousarray(steps_taken.cumsum(axis=0).swapaxes(0, 1))


def _changes(surface: Surface, fitted_logs: Floats) -> tuple[Floats, Floats]:
    """Standardised changes [age, year] and their lasting variance a year, smoothed over age.

    They are taken over several years, in which a walk grows and noise does not.
    """
    gap = int(np.clip(surface.informative_years.sum() // 4, 1, _LONGEST_GAP))
    residuals, noise = relative_residuals(surface, fitted_logs)
    changes, noise = residuals[:, gap:] - residuals[:, :-gap], noise[:, gap:] + noise[:, :-gap]
    known = ~np.isnan(changes)
    changes, noise = np.where(known, changes, 0), np.where(known, noise, 0)

    ages = surface.middle_ages
    kernel = np.exp(-(((ages[:, None] - ages) / _SMOOTHING_AGES) ** 2) / 2)
    kernel *= (surface.ages[:, None] == 0) == (surface.ages == 0)  # infants are a case apart
    # An estimate of excess variance is as noisy as the noise that was taken out.
    weights = np.divide(1, (noise + 1e-3) ** 2, out=np.zeros_like(noise), where=known)
    excess = kernel @ (weights * (changes**2 - noise)).sum(axis=1)
    variance = (excess / np.maximum(kernel @ weights.sum(axis=1), 1e-300)).clip(0) / gap

    pattern = kernel @ (changes * weights**0.25)
    lengths = np.maximum(np.linalg.norm(pattern, axis=1, keepdims=True), 1e-300)
    return pattern / lengths, variance
