"""The model whose factor is the data."""

from typing import Literal

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Population, Series
from outlive.errors import InvalidInputError
from outlive.models.base import Constants, Fit, Model
from outlive.records import spans


class SeriesModel(Model):
    """Forecast life expectancy, or any yearly index, directly."""

    type: Literal["series"] = "series"
    transform: Literal["none", "log"] = "none"
    """With `log` the dynamics act on logarithms, so the series stays positive."""

    def check(self, population: Population) -> None:
        self._series(population)

    def factor_count(self, population: Population) -> int:
        return 1

    def fit(self, population: Population) -> Fit:
        values = self._series(population).values
        if self.transform == "log":
            return Fit(("log",), np.log(values)[None], {}, 0, "y(t) = log value(t)")
        return Fit(("",), values[None], {}, 0, "y(t) = value(t)")

    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        return {"": np.exp(factors[0]) if self.transform == "log" else factors[0]}

    def _series(self, population: Population) -> Series:
        if not isinstance(population, Series):
            raise InvalidInputError(
                "the model 'series' needs one value a year, and this population has rates by "
                "age. Use lee_carter or heligman_pollard, or upload a `series` part.",
                "/model/type",
            )
        if self.transform == "log" and (population.values <= 0).any():
            raise InvalidInputError(
                f"the values in {spans(population.years[population.values <= 0])} are not "
                "positive, so they have no logarithm. Exclude them, or set transform to 'none'.",
                "/model/transform",
            )
        return population
