"""Models compress a population into a few yearly factors. To add one, add it to `AnyModel`."""

from typing import Annotated

from pydantic import Field

from outlive.data.surface import Population, Surface
from outlive.models.apc import Apc
from outlive.models.automatic import AutoModel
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

AnyModel = Annotated[
    AutoModel
    | LeeCarter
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


def stand_in(populations: list[Population], factors_needed: bool) -> AnyModel | None:
    """The model for which `auto` stands, where its own method does not apply."""
    surfaces = [each for each in populations if isinstance(each, Surface)]
    if not surfaces:
        return SeriesModel()
    # The long-run rates and the errors that it is calibrated to are of all causes, year by year.
    if factors_needed or any(each.cause or each.repeats is not None for each in surfaces):
        rates_alone = any(each.deaths is None for each in surfaces)
        return LeeCarter(method="svd" if rates_alone else "poisson")
    return None
