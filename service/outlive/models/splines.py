"""Cubic B-splines on evenly spaced knots, and their penalties (Eilers and Marx 1996)."""

import numpy as np
from scipy.interpolate import BSpline

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.errors import InvalidInputError

_FEWEST_AGES = 5


def basis(points: Floats, spacing: float) -> Floats:
    """[point, spline], with knots about so far apart, and fewer splines than points."""
    low, high = points[0], points[-1]
    pieces = int(np.clip(round((high - low) / spacing), 1, max(len(points) - 4, 1)))
    knots = low + (high - low) / pieces * np.arange(-3, pieces + 4)
    return np.asarray(BSpline.design_matrix(points, knots, 3, extrapolate=True).toarray())


def stretched(ages: Floats) -> Floats:
    """Ages with the first years of life drawn out, since mortality falls so fast in them."""
    return np.asarray(ages - 20 * np.exp(-ages / 1.5))


def age_basis(surface: Surface, spacing: float) -> Floats:
    return basis(stretched(surface.middle_ages), spacing)


def roughness(count: int) -> Floats:
    """P such that c' P c is the sum of the squared second differences of c."""
    differences = np.diff(np.eye(count), 2, axis=0)
    return differences.T @ differences


def require_ages(surface: Surface) -> None:
    if (count := (surface.rates > 0).any(axis=1).sum()) < _FEWEST_AGES:
        raise InvalidInputError(
            f"smoothing over age needs deaths at {_FEWEST_AGES} or more ages, and there are "
            f"{count}. Fit more ages, or use lee_carter.",
            "/ages",
        )
