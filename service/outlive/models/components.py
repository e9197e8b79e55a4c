"""Principal components of log rates."""

from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.errors import InvalidInputError
from outlive.models.cells import Cells
from outlive.models.newton import Vectors


class Components(NamedTuple):
    """values = mean + basis @ scores, nearly. The basis is orthonormal, with positive sums."""

    mean: Floats  # [age]
    basis: Floats  # [age, component]
    scores: Floats  # [component, year]
    shares: Floats  # of the variance

    @classmethod
    def of(cls, values: Floats, count: int, weights: Floats | None = None) -> "Components":
        """From a complete table [age, year], with weights by year."""
        mean = np.average(values, axis=1, weights=weights)
        centred = values - mean[:, None]
        scaled = centred if weights is None else centred * np.sqrt(weights)
        left, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
        basis = left[:, :count] * np.where(left[:, :count].sum(axis=0) < 0, -1, 1)
        return cls(mean, basis, basis.T @ centred, sizes[:count] ** 2 / ((sizes**2).sum() or 1))

    @property
    def fitted(self) -> Floats:
        return self.mean[:, None] + self.basis @ self.scores


def bilinear_start(cells: Cells, terms: int, offset: Floats | float = 0.0) -> Vectors:
    """a, b1, k1, b2, ... near the likelihood's peak: components with ages weighted by deaths."""
    own = cells.likelihood.link((cells.deaths + 0.5) / (cells.sizes + 1)) - offset
    deaths = np.bincount(cells.ages, cells.deaths + 0.5)
    table = np.zeros((len(deaths), cells.years.max() + 1))
    level = np.bincount(cells.ages, (cells.deaths + 0.5) * own) / deaths
    table[cells.ages, cells.years] = own - level[cells.ages]
    found = Components.of(table * np.sqrt(deaths)[:, None], terms)
    vectors: Vectors = {"a": level + found.mean / np.sqrt(deaths)}
    for j, (b, k) in enumerate(zip(found.basis.T, found.scores, strict=True), 1):
        vectors |= {f"b{j}": b / np.sqrt(deaths), f"k{j}": k}
    return vectors


def require_room(surface: Surface, count: int, option: str) -> None:
    ages, years = (surface.rates > 0).any(axis=1).sum(), surface.informative_years.sum()
    if count > (most := min(ages - 1, years - 2)):
        raise InvalidInputError(
            f"{ages} ages in {years} years have room for {most} {option}, not {count}. Ask for "
            "fewer, or use lee_carter.",
            f"/model/{option}",
        )
