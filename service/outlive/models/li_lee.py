"""Li and Lee's common factor, and their augmented common factor."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.models.age_period_cohort import Structure
from outlive.models.base import Fit, Needs, Role
from outlive.models.cells import Cells, settled
from outlive.models.components import Components, bilinear_start
from outlive.models.joint import JointModel
from outlive.models.lee_carter import LeeCarter
from outlive.models.linear import in_every_year
from outlive.models.newton import Vectors


class LiLee(JointModel):
    """Every population follows the Lee-Carter trend of them all, apart from a departure of its own
    that dies away. It is coherent: the populations do not drift apart."""

    title, source = "Li-Lee", "Li and Lee (2005); Li (2013)"
    formula = (
        "log m(x,t) = ax(x) + Bx(x) Kt(t) + bx(x) kt(t), where Bx and Kt are Lee-Carter's for the "
        "summed deaths and exposures, and bx has length 1. Unless augmented there is no bx kt"
    )
    needs: ClassVar[Needs] = ("ages", "exposures", "several_populations")
    seconds_to_refit = 0.05

    type: Literal["li_lee"] = "li_lee"
    augmented: bool = True
    """Whether each population has an index of its own. Without one, ratios of rates never move."""

    @property
    def indices(self) -> tuple[str, ...]:
        return ("Kt", "kt")[: 1 + self.augmented]

    @property
    def rotatable(self) -> tuple[slice, ...]:
        return (slice(1, 2),) if self.augmented else ()

    def role(self, factor: str) -> Role:
        return "common" if factor == "Kt" else "spread"

    def together(self, surfaces: list[Surface]) -> tuple[list[Fit], int]:
        first = surfaces[0]
        deaths, exposures = np.sum([each.counts() for each in surfaces], axis=0)
        for each in surfaces:  # a sum that lacks a sizeable member would pass for a change in rates
            own = each.counts()[1]
            sizeable = own.sum(axis=1) > 0.02 * (exposures * each.known).sum(axis=1)
            deaths[sizeable[:, None] & ~each.known & (each.exposures != 0)] = np.nan
        pooled = Surface.from_counts(first.ages, first.widths, first.years, deaths, exposures)
        common = LeeCarter().fit(replace(pooled, weights=first.weights))
        fits = [self._given(common, each) for each in surfaces]
        return fits, common.parameter_count - len(first.ages)

    def _given(self, common: Fit, surface: Surface) -> Fit:
        b, k = common.constants["bx"], common.factors
        structure = Structure([None] * self.augmented, level=True)

        def solve(each: list[Cells]) -> Vectors:
            offset: Floats = (b @ k)[each[0].used]
            start = bilinear_start(each[0], int(self.augmented), offset)
            return structure.problem(each[0], offset).maximise(start)

        cells = Cells.of(surface, self.distribution, 1.0)
        vectors, notes = settled(solve, [cells])
        a = vectors["a"]
        if self.augmented:
            a, own_b, own_k, _ = Components.of(
                a[:, None] + np.outer(vectors["b1"], vectors["k1"]), 1
            )
            b = np.column_stack([b, cells.at_every_age(own_b[:, 0])])
            k = np.vstack([k, in_every_year(own_k, surface.informative_years)])
        return self.as_fit(
            cells.at_every_age(a),
            b,
            k,
            parameter_count=structure.parameter_count(vectors),
            warnings=notes + common.warnings,
        )
