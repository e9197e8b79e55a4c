"""Everything that shapes a forecast, apart from the data."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field

from outlive.actuarial.life_table import LAST_AGE
from outlive.data.surface import Population
from outlive.errors import InvalidInputError
from outlive.forecasting.age_residuals import COMPONENTS
from outlive.forecasting.cause_totals import totals
from outlive.forecasting.factors import Factors, Part, series_names
from outlive.forecasting.judgement import FadingExcess, LongTermRate
from outlive.forecasting.window import Plan
from outlive.models import AnyModel, stand_in
from outlive.models.automatic import AutoModel
from outlive.models.base import JumpOff, RateModel
from outlive.records import Note, Options, in_order
from outlive.timeseries import AnyDynamics, Arima, RandomWalk
from outlive.timeseries.panel import Panel

Year = Annotated[int, Field(ge=1, le=9999)]
Age = Annotated[int, Field(ge=0, le=130)]
YearRange = Annotated[tuple[Year, Year], AfterValidator(in_order)]
AgeRange = Annotated[tuple[Age, Age], AfterValidator(in_order)]
Levels = Annotated[
    tuple[Annotated[float, Field(gt=0, lt=1)], ...], Field(min_length=1, max_length=10)
]
Source = Literal["process", "parameter", "bootstrap", "age_residuals"]

MOST_PATH_VALUES = 100_000_000  # 400 MB of stored paths
_REVERTING = Arima(order=(1, 0, 0), drift=False)
_FIELDS: dict[Part, str] = {
    "trends": "dynamics",
    "spreads": "spread_dynamics",
    "cohorts": "cohort_dynamics",
}


class FitSettings(Options):
    """What to fit. Forecasts and analyses add what to do with the factors."""

    ages: AgeRange | None = None
    """The intervals to fit, by their first ages. By default, those with enough deaths, up to 99."""
    years: YearRange | None = None
    """The years to fit. By default those that all populations share, for rates from 1950."""
    exclude_years: tuple[Year, ...] = Field((), max_length=1000)
    """Years that get no weight. Their factors are interpolated."""
    year_weights: dict[Year, Annotated[float, Field(ge=0, le=1)]] = Field({}, max_length=1000)
    """How far some years are to be trusted: from 0, which excludes one, to the usual 1."""
    model: AnyModel = AutoModel()

    @property
    def excludes_final_outliers(self) -> bool:
        return False

    @property
    def takes_periods(self) -> bool:
        """Whether data by periods of several years will do."""
        return False

    @property
    def needs_factors(self) -> bool:
        """Whether the trend must be in the factors, for tests or dynamics to work on."""
        return True

    @property
    def shock_from(self) -> int | None:
        """The year from which the data are no guide to the trend."""
        return None

    def discounts(self, year: int) -> bool:
        return year in self.exclude_years or self.year_weights.get(year, 1) < 1

    def choose_model(self, populations: list[Population]) -> AnyModel:
        automatic = isinstance(self.model, AutoModel)
        return (automatic and stand_in(populations, self.needs_factors)) or self.model

    def with_defaults(self, plan: Plan) -> tuple[Self, list[Note]]:
        """With whatever else depends on the model or the data filled in."""
        return self, []

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        """Refuse what cannot be done with so many years of these factors."""

    def checked_panel(self, model: AnyModel, factors: Factors) -> Panel:
        """The series to work on, unless their values rule that out."""
        return factors.panel


class ForecastSettings(FitSettings):
    dynamics: AnyDynamics | None = None
    """How the trends move. By default the model's usual dynamics."""
    cohort_dynamics: AnyDynamics | None = None
    """How cohort effects move, for a model that has them. By default its usual dynamics."""
    spread_dynamics: AnyDynamics | None = None
    """How a population's departures from a coherent model's common trend move. By default each is
    an AR(1) about its mean."""
    horizon: int = Field(50, ge=1, le=150)
    """The number of forecast years."""
    levels: Levels = (0.8, 0.95)
    """The probabilities that intervals hold, as fractions."""
    paths: int = Field(2000, ge=1, le=100_000)
    seed: int = Field(1, ge=0, lt=2**63)
    jump_off: JumpOff | None = None
    """Where rates start from: the fit plus its last residuals smoothed over age, the fit alone,
    or the last observed rates. By default `smoothed`, unless the model is defined with another."""
    final_outliers: Literal["exclude", "keep"] = "exclude"
    """Whether outlying final years are added to `exclude_years`. Asking for the `fitted` or
    `observed` jump-off keeps them."""
    fading_excess: FadingExcess | None = None
    long_term: LongTermRate | None = None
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
        usual = self.jump_off in (None, "smoothed") and self.final_outliers == "exclude"
        return usual or self.fading_excess is not None

    @property
    def takes_periods(self) -> bool:
        return all(isinstance(each, RandomWalk) for each in self.dynamics_by_part.values())

    @property
    def shock_from(self) -> int | None:
        return self.fading_excess.from_year if self.fading_excess else None

    @property
    def needs_factors(self) -> bool:
        return self.dynamics is not None and not self.dynamics.departures_only

    @property
    def dynamics_by_part(self) -> dict[Part, AnyDynamics]:
        return {part: each for part, name in _FIELDS.items() if (each := getattr(self, name))}

    def with_defaults(self, plan: Plan) -> tuple[Self, list[Note]]:
        model, parts = plan.model, series_names(plan.model, plan.fitted)
        trends = self.dynamics or model.usual_dynamics
        usual: dict[Part, AnyDynamics | None] = {
            "trends": trends,
            "spreads": _REVERTING,
            "cohorts": trends.for_cohorts() or model.usual_cohort_dynamics,
        }
        deaths = {name: each.counts()[0].sum() for name, each in plan.surfaces.items()}
        largest = max(plan.fitted, key=lambda name: deaths.get(name, 0))
        filled: dict[str, object] = {"jump_off": self.jump_off or model.usual_jump_off}
        for part, name in _FIELDS.items():
            if part in parts and (dynamics := getattr(self, name) or usual[part]):
                filled[name] = dynamics.led_by(largest)
            elif getattr(self, name):
                raise InvalidInputError(
                    f"{model.title} has no {part}, so `{name}` does not apply. Leave it out, or "
                    f"use a model such as {'apc' if part == 'cohorts' else 'li_lee'}.",
                    f"/{name}",
                )
        notes = []
        if self.fading_excess and self.years and not self.discounts(self.years[1]):
            detail = (
                f"The data end in an ordinary year, {self.years[1]}, so there is no excess to "
                "fade. Set fading_excess.from_year to say when a shock began."
            )
            notes.append(Note(code="no_excess", detail=detail))
        return self.model_copy(update=filled), notes

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        parts = series_names(plan.model, plan.fitted)
        for part, dynamics in self.dynamics_by_part.items():
            ages = (
                min(len(each.ages) for each in plan.surfaces.values()) if part == "cohorts" else 1
            )
            try:
                if dynamics.departures_only and not plan.model.usual_dynamics.departures_only:
                    raise InvalidInputError(
                        f"{dynamics.type} dynamics have no trend, so they suit only the model "
                        "'auto' on all causes, year by year. Leave them out.",
                        "/dynamics/type",
                    )
                dynamics.check(parts[part], years + ages - 1)
            except InvalidInputError as error:
                pointer = (error.pointer or "").replace("dynamics", _FIELDS[part])
                raise InvalidInputError(error.detail, pointer) from None
        for name in ("fading_excess", "long_term"):
            if getattr(self, name) and not isinstance(plan.model, RateModel):
                raise InvalidInputError(
                    f"`{name}` changes death rates by age, and a series has none. Leave it out, "
                    "or use lee_carter.",
                    f"/{name}",
                )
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
        # Each population stores its own factors, common or not. Cohorts go back twice as far.
        series = walks + 2 * len(parts.get("cohorts", ()))
        series += sum(len(plan.model.factor_names(each)) for each in plan.fitted.values())
        per_path = series * (self.horizon + LAST_AGE)
        if per_path * self.paths > MOST_PATH_VALUES:
            raise InvalidInputError(
                f"{self.paths:,} paths of {series} series are more than can be stored. "
                f"Use at most {MOST_PATH_VALUES // per_path:,} paths, or fewer populations.",
                "/paths",
            )

    def checked_panel(self, model: AnyModel, factors: Factors) -> Panel:
        self.dynamics_by_part["trends"].check_panel(panel := factors.panel)
        return panel
