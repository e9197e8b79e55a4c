"""Everything that shapes a forecast, apart from the data."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from outlive.actuarial.life_table import LAST_AGE
from outlive.data.surface import Population
from outlive.errors import InvalidInputError
from outlive.forecasting.age_residuals import COMPONENTS
from outlive.forecasting.cause_totals import totals
from outlive.forecasting.factors import Factors
from outlive.forecasting.window import Plan
from outlive.models import AnyModel, AutoModel
from outlive.models.base import RateModel
from outlive.records import Options
from outlive.timeseries import AnyDynamics, RandomWalk
from outlive.timeseries.panel import Panel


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


Source = Literal["process", "parameter", "bootstrap", "age_residuals"]

MOST_PATH_VALUES = 100_000_000  # 400 MB of stored paths


class FitSettings(Options):
    """What to fit. Forecasts and analyses add what to do with the factors."""

    ages: AgeRange | None = None
    """The intervals to fit, by their first ages. By default, those with enough deaths, up to 99."""
    years: YearRange | None = None
    """The years to fit. By default those that all populations share, for rates from 1950."""
    exclude_years: tuple[Year, ...] = Field((), max_length=1000)
    """Years that get no weight. Their factors are interpolated."""
    model: Annotated[AutoModel | AnyModel, Field(discriminator="type")] = AutoModel()

    @property
    def excludes_final_outliers(self) -> bool:
        return False

    @property
    def takes_periods(self) -> bool:
        """Whether data by periods of several years will do."""
        return False

    def choose_model(self, populations: list[Population]) -> AnyModel:
        return self.model.choose(populations) if isinstance(self.model, AutoModel) else self.model

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        """Refuse what cannot be done with so many years of these factors."""

    def checked_panel(self, model: AnyModel, factors: Factors) -> Panel:
        """The series to work on, unless their values rule that out."""
        return factors.panel


class ForecastSettings(FitSettings):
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
    uncertainty: tuple[Source, ...] = Field(("process", "parameter"), max_length=10)
    """Future shocks; error in the dynamics' estimates; refits of the model; and each age's
    residual as a random walk."""
    shocks: Literal["gaussian", "resampled"] = "gaussian"
    """Whether future shocks are normal, or whole years drawn from the dynamics' residuals."""
    bootstrap: Literal["poisson", "residual"] = "poisson"
    """Whether refits are to Poisson deaths, or to resampled deviance residuals."""
    replicates: int = Field(100, ge=2, le=5000)
    """The number of refits. Each serves an equal share of the paths."""
    cause_scales: dict[str, Annotated[float, Field(ge=0, le=100)]] = Field({}, max_length=200)
    """By cause, what its forecast rates are multiplied by in the total: 0 removes it."""

    @property
    def excludes_final_outliers(self) -> bool:
        return (self.jump_off, self.final_outliers) == ("smoothed", "exclude")

    @property
    def takes_periods(self) -> bool:
        return isinstance(self.dynamics, RandomWalk)

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        self.dynamics.check(names, years)
        totals(plan.surfaces, self.cause_scales)
        for source in {"bootstrap", "age_residuals"} & set(self.uncertainty):
            if not isinstance(plan.model, RateModel):
                raise InvalidInputError(
                    f"A series is not fitted, so `{source}` does not apply. Leave it out.",
                    "/uncertainty",
                )
            uncounted = [name for name, each in plan.surfaces.items() if each.deaths is None]
            if uncounted and (source == "age_residuals" or self.bootstrap == "poisson"):
                raise InvalidInputError(
                    f"`{source}` needs deaths and exposures, and {uncounted[0]} has rates alone. "
                    "Upload exposures too, or use only the bootstrap 'residual'.",
                    "/uncertainty",
                )
        walks = COMPONENTS * len(plan.fitted) * ("age_residuals" in self.uncertainty)
        per_path = (len(names) + walks) * (self.horizon + LAST_AGE)
        if per_path * self.paths > MOST_PATH_VALUES:
            raise InvalidInputError(
                f"{self.paths:,} paths of {len(names) + walks} series are more than can be stored. "
                f"Use at most {MOST_PATH_VALUES // per_path:,} paths, or fewer populations.",
                "/paths",
            )

    def checked_panel(self, model: AnyModel, factors: Factors) -> Panel:
        self.dynamics.check_panel(panel := factors.panel)
        return panel
