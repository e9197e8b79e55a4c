"""Models compress a population into a few yearly factors. To add one, add it to `AnyModel`."""

from typing import Annotated, Literal

from pydantic import Field

from outlive.data.surface import Population, Series, Surface
from outlive.models.heligman_pollard import HeligmanPollard
from outlive.models.lee_carter import LeeCarter
from outlive.models.series import SeriesModel
from outlive.records import Options

AnyModel = Annotated[LeeCarter | HeligmanPollard | SeriesModel, Field(discriminator="type")]


class AutoModel(Options):
    """Poisson Lee-Carter; by SVD where there are rates alone; `series` for series."""

    type: Literal["auto"] = "auto"

    def choose(self, populations: list[Population]) -> AnyModel:
        if isinstance(populations[0], Series):
            return SeriesModel()
        rates_alone = any(isinstance(each, Surface) and each.deaths is None for each in populations)
        return LeeCarter(method="svd" if rates_alone else "poisson")


__all__ = ["AnyModel", "AutoModel", "HeligmanPollard", "LeeCarter", "SeriesModel"]
