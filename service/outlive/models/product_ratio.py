"""Hyndman, Booth and Yasmeen's coherent functional model."""

from typing import ClassVar, Literal

import numpy as np

from outlive.data.surface import Surface
from outlive.models import graduation
from outlive.models.base import Fit, Needs, Role
from outlive.models.components import Components
from outlive.models.hyndman_ullah import Functional
from outlive.models.joint import JointModel
from outlive.models.linear import in_every_year, numbered


class ProductRatio(JointModel, Functional):
    """Hyndman-Ullah components of the populations' geometric mean, and of each one's ratio to it.
    The ratios revert, so it is coherent. Every population counts alike, whatever its size."""

    title, source = "Product-ratio", "Hyndman, Booth and Yasmeen (2013)"
    formula = (
        "log m(x,t) = ax(x) + sum Bjx(x) Kjt(t) + sum bjx(x) kjt(t), where the B and K are the "
        "components of the mean log rate, and the b and k those of this population's gap from it"
    )
    needs: ClassVar[Needs] = ("ages", "several_populations")

    type: Literal["product_ratio"] = "product_ratio"

    @property
    def indices(self) -> tuple[str, ...]:
        return numbered("K", self.components) + numbered("k", self.components)

    @property
    def rotatable(self) -> tuple[slice, ...]:
        return slice(self.components), slice(self.components, None)

    def role(self, factor: str) -> Role:
        return "common" if factor.startswith("K") else "spread"

    def together(self, surfaces: list[Surface]) -> tuple[list[Fit], int]:
        logs = np.array([graduation.log_rates(each, self.smooth) for each in surfaces])
        columns = surfaces[0].informative_years
        weights, mean = surfaces[0].year_weights[columns], logs.mean(axis=0)
        product, fits = Components.of(mean, self.components, weights), []
        for own in logs:
            ratio = Components.of(own - mean, self.components, weights)
            fits.append(
                self.as_fit(
                    product.mean + ratio.mean,
                    np.hstack([product.basis, ratio.basis]),
                    in_every_year(np.vstack([product.scores, ratio.scores]), columns),
                    parameter_count=self.parameter_count(own),
                )
            )
        return fits, self.parameter_count(mean) - len(mean)
