"""Models compress a population into a few yearly factors. To add one, add it to `AnyModel`."""

from typing import Annotated, Literal

from pydantic import Field

from outlive.data.surface import Population, Series, Surface
from outlive.models.apc import Apc
from outlive.models.booth_maindonald_smith import BoothMaindonaldSmith
from outlive.models.cbd import M6, M7, M8, Cbd
from outlive.models.de_jong_tickle import DeJongTickle
from outlive.models.heligman_pollard import HeligmanPollard
from outlive.models.hyndman_ullah import HyndmanUllah
from outlive.models.lee_carter import LeeCarter
from outlive.models.lee_miller import LeeMiller
from outlive.models.li_lee import LiLee
from outlive.models.multi_term_lee_carter import MultiTermLeeCarter
from outlive.models.p_splines import PSplines
from outlive.models.plat import Plat
from outlive.models.product_ratio import ProductRatio
from outlive.models.renshaw_haberman import RenshawHaberman
from outlive.models.series import SeriesModel
from outlive.models.shared_lee_carter import CommonAgeEffect, StratifiedLeeCarter, ThreeWayLeeCarter
from outlive.records import Options

AnyModel = Annotated[
    LeeCarter
    | LeeMiller
    | BoothMaindonaldSmith
    | DeJongTickle
    | MultiTermLeeCarter
    | Cbd
    | Apc
    | RenshawHaberman
    | M6
    | M7
    | M8
    | Plat
    | HeligmanPollard
    | HyndmanUllah
    | PSplines
    | LiLee
    | ProductRatio
    | StratifiedLeeCarter
    | ThreeWayLeeCarter
    | CommonAgeEffect
    | SeriesModel,
    Field(discriminator="type"),
]


class AutoModel(Options):
    """Poisson Lee-Carter; by SVD where there are rates alone; `series` for series."""

    type: Literal["auto"] = "auto"

    def choose(self, populations: list[Population]) -> AnyModel:
        if isinstance(populations[0], Series):
            return SeriesModel()
        rates_alone = any(isinstance(each, Surface) and each.deaths is None for each in populations)
        return LeeCarter(method="svd" if rates_alone else "poisson")
