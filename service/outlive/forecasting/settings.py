"""Everything that shapes a forecast, apart from the data."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from outlive.models import AnyModel, AutoModel
from outlive.records import Options
from outlive.timeseries import AnyDynamics, RandomWalk


def _in_order(bounds: tuple[int, int]) -> tuple[int, int]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"a range is [first, last], so write [{bounds[1]}, {bounds[0]}]")
    return bounds


Year = Annotated[int, Field(ge=1, le=9999)]
Age = Annotated[int, Field(ge=0, le=130)]
YearRange = Annotated[tuple[Year, Year], AfterValidator(_in_order)]
AgeRange = Annotated[tuple[Age, Age], AfterValidator(_in_order)]
Levels = Annotated[
    tuple[Annotated[float, Field(gt=0, lt=1)], ...], Field(min_length=1, max_length=10)
]
JumpOff = Literal["smoothed", "fitted", "observed"]


class ForecastSettings(Options):
    ages: AgeRange | None = None
    """The intervals to fit, by their first ages. By default, those with enough deaths, up to 99."""
    years: YearRange | None = None
    """The years to fit. By default those that all populations share, for rates from 1950."""
    exclude_years: tuple[Year, ...] = Field((), max_length=1000)
    """Years that get no weight. Their factors are interpolated."""
    model: Annotated[AutoModel | AnyModel, Field(discriminator="type")] = AutoModel()
    dynamics: AnyDynamics = RandomWalk()
    horizon: int = Field(50, ge=1, le=150)
    """The number of forecast years."""
    levels: Levels = (0.8, 0.95)
    """The probabilities that intervals hold, as fractions."""
    paths: int = Field(2000, ge=1, le=100_000)
    seed: int = Field(1, ge=0, lt=2**63)
    jump_off: JumpOff = "smoothed"
    """Where rates start from: the fit plus its last residuals smoothed over age, the fit alone,
    or the last observed rates."""
    final_outliers: Literal["exclude", "keep"] = "exclude"
    """Whether the `smoothed` jump-off adds outlying final years to `exclude_years`."""
    uncertainty: tuple[Literal["process", "parameter"], ...] = Field(
        ("process", "parameter"), max_length=10
    )
    """Future shocks, and error in the dynamics' estimates."""
