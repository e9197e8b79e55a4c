"""A schedule as its owner writes it."""

from datetime import UTC, datetime
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator, model_validator

from outlive.jobs.forecasts import ForecastSpec
from outlive.pricing.quotes import QuoteRequest
from outlive.records import Options

_ZONES = available_timezones()


class Tolerance(Options):
    """How far a run may be from the published one, and still publish itself."""

    life_expectancy: float = Field(0.25, ge=0)
    """In years. A series is held to it in its own units."""
    annuity: float = Field(0.01, ge=0)
    """As a share of the value."""
    model_may_change: bool = False
    """Whether the selected model, orders, lags or rank may differ."""


class ScheduleSpec(Options):
    cron: str = Field(max_length=200)
    """Five fields: minute, hour, day, month and weekday."""
    timezone: str = "UTC"
    forecast: ForecastSpec
    """It is resolved anew for each run, on the newest version of each dataset."""
    annuities: tuple[QuoteRequest, ...] = Field((), max_length=50)
    """Quotes whose central values are compared between runs."""
    tolerance: Tolerance = Tolerance()
    keep: int = Field(30, ge=1, le=1000)
    """Recent runs to keep, besides the one in use and pinned ones."""
    paused: bool = False

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in _ZONES:
            raise ValueError("this time zone is unknown; use an IANA name such as Europe/London")
        return name

    @field_validator("cron")
    @classmethod
    def _fires(cls, text: str) -> str:
        try:
            if len(text.split()) != 5 or not text.isascii():
                raise CronSimError("Wrong number of fields")
            next(CronSim(text, datetime.now(UTC)))
        except (CronSimError, StopIteration) as error:
            raise ValueError(
                f"{str(error) or 'It never fires'}; write it as in '30 2 * * *'"
            ) from None
        return text

    @model_validator(mode="after")
    def _follows_the_data(self) -> Self:
        if any(self.forecast.source(text).version for text in self.forecast.populations):
            raise ValueError("a schedule uses the newest data; leave out `versions` and any @")
        return self

    def next_after(self, moment: datetime) -> datetime | None:
        """A fixed time that the clocks skip fires at the change; one that they repeat fires
        once."""
        times = (
            each.astimezone(UTC)
            for each in CronSim(self.cron, moment.astimezone(ZoneInfo(self.timezone)))
        )
        # In a repeated hour, the next time by the wall clock may have passed already.
        return None if self.paused else next((each for each in times if each > moment), None)
