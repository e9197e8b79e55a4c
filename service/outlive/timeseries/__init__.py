"""How a table of yearly series moves. Nothing here knows of mortality."""

from typing import Annotated

from pydantic import Field

from outlive.timeseries.arima import Arima
from outlive.timeseries.automatic import Automatic
from outlive.timeseries.calibrated import Calibrated
from outlive.timeseries.gravity import Gravity
from outlive.timeseries.random_walk import RandomWalk
from outlive.timeseries.var import Var
from outlive.timeseries.vecm import Vecm

AnyDynamics = Annotated[
    RandomWalk | Arima | Var | Vecm | Gravity | Calibrated | Automatic, Field(discriminator="type")
]

__all__ = [
    "AnyDynamics",
    "Arima",
    "Automatic",
    "Calibrated",
    "Gravity",
    "RandomWalk",
    "Var",
    "Vecm",
]
