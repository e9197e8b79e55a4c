"""What a backtest compares, and on which data."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.forecasting.settings import Age, AgeRange, ForecastSettings, Levels, Year, YearRange
from outlive.models.lee_carter import LeeCarter
from outlive.records import Options

Quantity = Literal["rates", "life_expectancy", "annuity", "value"]
Loss = Literal["log_error", "mae", "mape", "mspe", "crps"]


class Candidate(ForecastSettings):
    """Any forecast settings. The origin ends `years`; the backtest sets `horizon` and `levels`."""

    name: str | None = Field(None, min_length=1, max_length=100)
    """By default its model and dynamics."""


TEXTBOOK = Candidate(
    name="textbook", model=LeeCarter(method="svd"), jump_off="fitted", uncertainty=("process",)
)


class RollingOrigins(Options):
    first: Year
    last: Year
    step: int = Field(1, ge=1, le=100)


class RankBy(Options):
    quantity: Quantity | None = None
    """By default rates, or a series' value."""
    loss: Loss | None = None
    """By default `log_error` for rates, and `mae` for the rest."""


class BacktestSettings(Options):
    candidates: tuple[Candidate, ...] = Field((), max_length=50)
    """By default, `auto` and textbook Lee-Carter; or for series, a random walk and ARIMA."""
    origins: Annotated[tuple[Year, ...], Field(min_length=1)] | RollingOrigins | None = None
    """The last year of each fit. By default up to four, five years apart, of which the last leaves
    a whole horizon."""
    horizon: int = Field(10, ge=1, le=100)
    """The years to score after each origin, as far as the data go."""
    window: int | None = Field(None, ge=5, le=1000)
    """The years in each fit, for a sliding window. By default it expands."""
    years: YearRange | None = None
    """The first year to fit, and the last to score."""
    exclude_years: tuple[Year, ...] = Field((), max_length=1000)
    """Years that are neither fitted nor scored."""
    ages: AgeRange | None = None
    """The ages to fit, where a candidate names none."""
    scored_ages: AgeRange | None = None
    """By default from the youngest that every candidate fits to the oldest that any does."""
    age: Age | None = None
    """Of the life expectancy and the annuity. By default 65, or the next that is scored."""
    interest: float = Field(0.04, gt=-0.5, le=1)
    """For the annuity."""
    levels: Levels = (0.8, 0.95)
    sampling_noise: bool = True
    """Whether Poisson deaths are drawn on each path before its intervals are scored."""
    rank_by: RankBy = RankBy()

    @property
    def origin_years(self) -> list[int]:
        origins = self.origins
        if isinstance(origins, RollingOrigins):
            return list(range(origins.first, origins.last + 1, origins.step))
        return sorted(set(origins or ()))

    def at(
        self, candidate: Candidate, origin: int, populations: Mapping[str, Population]
    ) -> tuple[dict[str, Population], ForecastSettings]:
        """All that a forecast at this origin is given, once the settings are resolved. No later
        year is in it."""
        known = {name: until(each, origin) for name, each in populations.items()}
        assert self.years
        most = self.window or (None if candidate.years else candidate.model.usual_years)
        first = max((candidate.years or self.years)[0], origin + 1 - most if most else 0)
        if first > origin:
            raise InvalidInputError(f"Its years start in {first}, after the origin. Start earlier.")
        excluded = {*candidate.exclude_years, *self.exclude_years}
        fields = {name: getattr(candidate, name) for name in ForecastSettings.model_fields} | {
            "ages": candidate.ages or self.ages,
            "years": (first, origin),
            "exclude_years": tuple(sorted(year for year in excluded if first <= year <= origin)),
            "year_weights": {
                y: w for y, w in candidate.year_weights.items() if first <= y <= origin
            },
            "horizon": self.horizon,
            "levels": self.levels,
        }
        return known, ForecastSettings(**fields)


def until(population: Population, year: int) -> Population:
    if isinstance(population, Surface):
        return population.select((0, population.ages[-1]), (0, year))
    return population.select((0, year))
