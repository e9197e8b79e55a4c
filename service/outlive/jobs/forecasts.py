"""The forecast job: its spec, its work, and the names of what it stores."""

from collections.abc import Collection, Iterator

from pydantic import Field
from sqlalchemy import Engine

from outlive.data.names import Reference
from outlive.data.surface import extent
from outlive.errors import InvalidInputError
from outlive.forecasting.cause_totals import Weights
from outlive.forecasting.factors import Progress
from outlive.forecasting.forecast import Forecast, forecast
from outlive.forecasting.headlines import Headline
from outlive.forecasting.settings import ForecastSettings
from outlive.jobs.inputs import Inputs
from outlive.jobs.outcome import Outcome
from outlive.records import Record, listing
from outlive.store.formats import pack_projection
from outlive.store.jobs import StoredJob
from outlive.timeseries.reports import Choice

KIND = "forecast"
DYNAMICS, FIT, PROJECTION = "dynamics", "fit/{}", "projection/{}"


class ForecastSpec(ForecastSettings, Inputs):
    """Only `populations` is required. Several are fitted jointly."""

    def select(self, asked: str | None, totals: Collection[str], pointer: str | None = None) -> str:
        """The population or total that a request means, under the reference sent for it."""
        names = [*totals, *self.populations]
        if asked in names or (asked is None and len(names) == 1):
            return asked or names[0]
        wanted = Reference.parse(asked) if asked and "/" in asked else None
        matches = [
            text
            for text in names
            if wanted in (self.source(text), self.source(text)._replace(version=None))
        ]
        if len(matches) == 1:
            return matches[0]
        fault = "several populations" if asked is None else f"no population {asked[:300]!r}"
        raise InvalidInputError(
            f"The forecast has {fault}. Set `population` to one of: {listing(names)}.",
            pointer,
        )


class PopulationResult(Record):
    source: str
    """The reference with its version."""
    headlines: list[Headline]
    choices: list[Choice] = Field(default_factory=list)
    """What the model `auto` combined, and why. `/fit` has the figures for every age."""


class ForecastResult(Record):
    years: tuple[int, int]
    """The first and last forecast years."""
    populations: dict[str, PopulationResult]
    totals: Weights
    """The populations that are sums of causes, with what each cause is multiplied by."""


def run(engine: Engine, job: StoredJob, progress: Progress) -> Outcome:
    with engine.connect() as connection:
        spec, populations = ForecastSpec.model_validate(job.spec).load(connection, job.tenant)
    made = forecast(populations, spec, progress)
    result = ForecastResult(
        years=extent(made.projections[spec.populations[0]].years),
        totals=made.totals,
        populations={
            name: PopulationResult(
                source=str(spec.source(name)),
                headlines=headlines,
                choices=made.fits[name].choices if name in made.fits else [],
            )
            for name, headlines in made.headlines.items()
        },
    )
    return Outcome(result, made.warnings, _artifacts(made))


def _artifacts(made: Forecast) -> Iterator[tuple[str, bytes]]:
    yield DYNAMICS, made.dynamics.model_dump_json().encode()
    for name, projection in made.projections.items():
        yield FIT.format(name), made.fits[name].model_dump_json().encode()
        yield PROJECTION.format(name), pack_projection(projection)
