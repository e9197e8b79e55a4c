"""Least squares for several equations on the same regressors."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats


def lagged(values: Floats, lags: int, skip: int) -> Floats:
    """Lags 1 to `lags` of [year, series] side by side, for the years after the first `skip`."""
    years = len(values)
    return np.hstack(
        [values[skip:, :0], *(values[skip - lag : years - lag] for lag in range(1, lags + 1))]
    )


def time_powers(years: int, powers: int, skip: int) -> Floats:
    """The first so many of 1 and t, with t = 1 in the first year, after the first `skip`."""
    return np.vander(np.arange(skip + 1.0, years + 1), powers, increasing=True)


@dataclass(frozen=True)
class Regression:
    """responses = fixed @ b + moving @ c + residuals, where `fixed` holds deterministic terms.

    It is solved by QR, so series of very different sizes need no scaling.
    """

    coefficients: Floats  # [regressor, equation], the fixed ones first
    residuals: Floats  # [year, equation]
    fixed_count: int
    triangle: Floats  # the R of the regressors' QR decomposition

    @classmethod
    def fit(cls, responses: Floats, fixed: Floats, moving: Floats) -> "Regression":
        basis, triangle = np.linalg.qr(np.hstack([fixed, moving]))
        scores = basis.T @ responses
        coefficients = np.linalg.solve(triangle, scores)
        return cls(coefficients, responses - basis @ scores, fixed.shape[1], triangle)

    @property
    def ml_covariance(self) -> Floats:
        return self.residuals.T @ self.residuals / len(self.residuals)

    @property
    def covariance(self) -> Floats:
        """Unbiased: divided by the observations less the regressors."""
        return self.residuals.T @ self.residuals / (len(self.residuals) - len(self.coefficients))

    @property
    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.ml_covariance).logabsdet)

    @property
    def log_likelihood(self) -> float:
        years, size = self.residuals.shape
        return float(-years / 2 * (size * (np.log(2 * np.pi) + 1) + self.log_determinant))
