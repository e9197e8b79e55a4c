"""Many small bounded least-squares problems, solved together by Levenberg-Marquardt."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from outlive.arrays import Bools, Floats, Ints

Residuals = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""From parameters [problem, parameter] and those problems' numbers, the residuals
[problem, residual] and their derivatives [problem, parameter, residual]."""


class Solutions(NamedTuple):
    parameters: Floats
    losses: Floats
    converged: Bools


def minimise(
    residuals: Residuals,
    starts: Floats,
    lower: Floats,
    upper: Floats,
    most_steps: int,
    tolerance: float = 1e-10,
    longest_step: float = 2,
) -> Solutions:
    """Minimise each problem's sum of squares. Problems leave the batch as they converge, which is
    when a step takes less than the `tolerance` off their loss, as a share of it."""
    count, size = starts.shape
    points, active = starts.clip(lower, upper), np.arange(count)
    errors, jacobians = residuals(points, active)
    losses, damping = np.square(errors).sum(axis=1), np.full(count, 1e-2)
    for _ in range(most_steps):
        here, jacobian = points[active], jacobians[active]
        gradient = (jacobian @ errors[active, :, None])[..., 0]
        # A parameter that presses against its bound sits this step out.
        free = ~(((here <= lower) & (gradient > 0)) | ((here >= upper) & (gradient < 0)))
        curvature = (jacobian @ jacobian.mT) * free[:, :, None] * free[:, None, :]
        scale = curvature.diagonal(axis1=1, axis2=2) + 1e-6
        curvature += np.eye(size) * (damping[active, None] * scale)[:, None]
        step = np.linalg.solve(curvature, (-gradient * free)[..., None])[..., 0]
        tried = (here + step.clip(-longest_step, longest_step)).clip(lower, upper)

        new_errors, new_jacobians = residuals(tried, active)
        fall = losses[active] - np.square(new_errors).sum(axis=1)
        better = fall > 0
        moved = active[better]
        points[moved], errors[moved], jacobians[moved] = (
            each[better] for each in (tried, new_errors, new_jacobians)
        )
        losses[moved] -= fall[better]
        damping[active] = np.maximum(damping[active] * np.where(better, 1 / 3, 4), 1e-12)

        settled = better & (fall < tolerance * losses[active] + 1e-22) & (damping[active] < 1)
        active = active[~(settled | (damping[active] > 1e9))]
        if not len(active):
            break
    return Solutions(points, losses, ~np.isin(np.arange(count), active) & np.isfinite(losses))
