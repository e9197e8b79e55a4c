"""Models whose predictor is a(x) + sum b_j(x) k_j(t), however those are estimated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes

from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.models.base import Constants, Fit, RateModel, along_ages


class LinearModel(RateModel):
    monotone = True

    @property
    def indices(self) -> tuple[str, ...]:
        """The names of the k. Their loadings have b in its place."""
        return ("kt",)

    @property
    def rotatable(self) -> tuple[slice, ...]:
        """Sets of factors with orthonormal loadings, which a refit may turn or swap."""
        return ()

    def factor_names(self, population: Population) -> tuple[str, ...]:
        return self.indices

    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        return dict(zip(self.indices, factors, strict=True))

    def predictor(self, constants: Constants, factors: Floats, rows: Ints) -> Floats:
        return linear_predictor(constants, factors, rows)

    def refit_all(self, surfaces: Mapping[str, Surface], originals: Mapping[str, Fit]) -> list[Fit]:
        return list(map(self.aligned, super().refit_all(surfaces, originals), originals.values()))

    def aligned(self, fit: Fit, original: Fit) -> Fit:
        """The same rates, with the loadings turned to lie nearest to the original's."""
        if not self.rotatable:
            return fit
        b, k = fit.constants["bx"].copy(), fit.factors.copy()
        for each in self.rotatable:
            turn, _ = orthogonal_procrustes(b[:, each], original.constants["bx"][:, each])
            b[:, each], k[each] = b[:, each] @ turn, turn.T @ k[each]
        return replace(fit, constants={**fit.constants, "bx": b}, factors=k)

    def as_fit(self, a: Floats, b: Floats, k: Floats, **fields: Any) -> Fit:
        """From a [age], b [age, factor] and k [factor, year]."""
        names = (name.translate(_LOADING) for name in self.indices)
        by_age = {"ax": a, **dict(zip(names, b.T, strict=True)), **fields.pop("by_age", {})}
        constants = {"ax": a, "bx": b}
        fields.setdefault("formula", self.formula)
        return Fit(self.indices, k, constants, by_age=by_age, **fields)


_LOADING = str.maketrans("kKt", "bBx")


def linear_predictor(constants: Constants, factors: Floats, rows: Ints) -> Floats:
    b = constants["bx"][rows]  # [row, factor], or with refits [row, factor, path]
    if len(factors) == 1:
        predictor = along_ages(b[:, 0], factors) * factors
    elif b.ndim == 2:
        predictor = (b @ factors.reshape(len(factors), -1)).reshape(len(b), *factors.shape[1:])
    else:
        predictor = np.einsum("xjp,j...p->x...p", b, factors)
    predictor += along_ages(constants["ax"][rows], factors)
    return predictor


def numbered(letter: str, count: int) -> tuple[str, ...]:
    """k1t, k2t and so on."""
    return tuple(f"{letter}{number}t" for number in range(1, count + 1))


def in_every_year(values: Floats, fitted: Bools) -> Floats:
    """Values [..., fitted year], with NaN put in for the years that are not fitted."""
    whole = np.full((*values.shape[:-1], len(fitted)), np.nan)
    whole[..., fitted] = values
    return whole
