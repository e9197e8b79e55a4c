"""The sources of uncertainty, put on a forecast's paths singly or together."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from outlive.arrays import Floats
from outlive.forecasting import age_residuals
from outlive.forecasting.motion import Future, Motion
from outlive.forecasting.projection import AgeWalks, CohortPaths, Projection, RateProjection
from outlive.forecasting.refits import Spread
from outlive.forecasting.settings import ForecastSettings, Source
from outlive.timeseries.simulation import Draws


@dataclass(frozen=True)
class Sources:
    """All that the sources of a forecast's uncertainty need, estimated once."""

    settings: ForecastSettings
    motion: Motion
    bootstrap: Spread | None  # shocks stay the original fit's, or noise would count twice
    age_loadings: dict[str, Floats] | None

    def put_on(
        self, central: Mapping[str, Projection], sources: Collection[Source], years: int, count: int
    ) -> dict[str, Projection]:
        """Projections with so many paths, which run for so many forecast years."""
        settings, factors = self.settings, self.motion.factors
        draws = Draws(
            count,
            settings.seed,
            process="process" in sources,
            parameter="parameter" in sources,
            resample=settings.shocks == "resampled",
        )
        future = self.motion.future(int(factors.years[-1]) + 1, years, draws)
        spread = self.bootstrap if "bootstrap" in sources else None
        projections = on_paths(central, self.motion, future, spread)
        if self.age_loadings and "age_residuals" in sources:
            components = next(iter(self.age_loadings.values())).shape[1]
            skipped = len(factors.years) - factors.span.stop
            walks = age_residuals.walks(components, skipped + years, count, settings.seed)
            for name, each in projections.items():
                assert isinstance(each, RateProjection)
                loadings = each.single_ages.weights @ self.age_loadings[name]
                projections[name] = replace(each, age_walks=AgeWalks(loadings, walks[:, skipped:]))
        return projections


def on_paths(
    central: Mapping[str, Projection], motion: Motion, future: Future, spread: Spread | None = None
) -> dict[str, Projection]:
    """Each population's projection with its share of the future, and of the refits."""
    periods, cohorts = spread.added_to(future) if spread else future
    projections = {}
    for position, (name, rows) in enumerate(motion.factors.rows.items()):
        projection = replace(central[name], paths=periods.part(rows, slice(None)))
        if isinstance(projection, RateProjection):
            projection = replace(projection, refits=spread.refits[name] if spread else None)
            if cohorts:
                own = cohorts.part(slice(position, position + 1), slice(None))
                first = int(motion.tables["cohorts"].years[0])
                projection = replace(projection, cohorts=CohortPaths(first, own))
        projections[name] = projection
    return projections
