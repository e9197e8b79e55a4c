"""Lee-Carter with several terms (Renshaw and Haberman 2003)."""

from typing import Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Floats
from outlive.data.surface import Population
from outlive.models.age_period_cohort import AgePeriodCohort, Solved, Structure
from outlive.models.base import Fit
from outlive.models.bilinear import sum_of
from outlive.models.cells import Cells
from outlive.models.components import Components, bilinear_start, require_room
from outlive.models.linear import numbered


class MultiTermLeeCarter(AgePeriodCohort):
    """Further indices let the age pattern of improvement change. They are in order of size."""

    title, source = "Lee-Carter with several terms", "Renshaw and Haberman (2003)"
    formula = (
        "log m(x,t) = ax(x) + b1x(x) k1t(t) + b2x(x) k2t(t) + ..., where the b are orthogonal, "
        "as are the k; b1x sums to 1, and the other b have length 1"
    )
    seconds_to_refit = 0.1

    type: Literal["multi_term_lee_carter"] = "multi_term_lee_carter"
    terms: int = Field(2, ge=1, le=5)

    @property
    def indices(self) -> tuple[str, ...]:
        return numbered("k", self.terms)

    @property
    def rotatable(self) -> tuple[slice, ...]:
        return (slice(1, None),) if self.terms > 1 else ()

    def structure(self, ages: Floats) -> Structure:
        return Structure([None] * self.terms, level=True)

    def check(self, population: Population) -> None:
        super().check(population)
        require_room(self.surface(population), self.terms, "terms")

    def solve(self, cells: Cells, original: Fit | None) -> Solved:
        structure, numbers = self.structure(cells.surface.middle_ages), range(1, self.terms + 1)
        vectors = structure.problem(cells).maximise(bilinear_start(cells, self.terms))
        products = sum(np.outer(vectors[f"b{j}"], vectors[f"k{j}"]) for j in numbers)
        a, b, k, _ = Components.of(vectors["a"][:, None] + products, self.terms)
        total = sum_of(b[:, 0])
        b[:, 0], k[0] = b[:, 0] / total, k[0] * total
        named = {f"b{j}": b[:, j - 1] for j in numbers} | {f"k{j}": k[j - 1] for j in numbers}
        return Solved(structure, {"a": a, **named})
