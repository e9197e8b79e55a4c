"""Lee and Miller's variant of Lee-Carter."""

from typing import Literal

from outlive.data.surface import Population
from outlive.models.base import Fit
from outlive.models.lee_carter import LeeCarter
from outlive.models.linear import LinearModel

_FIT = LeeCarter(method="svd", adjust="life_expectancy")


class LeeMiller(LinearModel):
    """Lee-Carter by SVD, with each year's index matched to its life expectancy, and a forecast
    that starts from the last observed rates."""

    title, source, formula = "Lee-Miller", "Lee and Miller (2001)", LeeCarter.formula
    usual_jump_off = "observed"

    type: Literal["lee_miller"] = "lee_miller"

    def check(self, population: Population) -> None:
        _FIT.check(population)

    def fit(self, population: Population) -> Fit:
        return _FIT.fit(population)
