"""The sources of uncertainty, put on a forecast's paths singly or together."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.errors import FitError
from outlive.forecasting import age_residuals, bootstrap
from outlive.forecasting.factors import Factors, Progress
from outlive.forecasting.projection import AgeWalks, Projection, RateProjection, Refits, centred
from outlive.forecasting.settings import ForecastSettings, Source
from outlive.forecasting.starting_point import start_from
from outlive.forecasting.window import Plan
from outlive.models.base import RateModel
from outlive.records import Note
from outlive.timeseries.base import FittedDynamics
from outlive.timeseries.simulation import Paths, simulate


@dataclass(frozen=True)
class Bootstrap:
    """What each refit changes. Shocks stay the original fit's, or noise would count twice."""

    central: Floats  # [series, step, replicate]
    refits: dict[str, Refits]
    warnings: list[Note]

    @classmethod
    def run(
        cls,
        settings: ForecastSettings,
        plan: Plan,
        factors: Factors,
        dynamics: FittedDynamics,
        originals: dict[str, Projection],
        steps: int,
        progress: Progress,
    ) -> "Bootstrap":
        model, count = plan.model, min(settings.replicates, settings.paths)
        assert isinstance(model, RateModel)

        def offsets(surface: Surface, fitted: Floats) -> Floats:
            return start_from(settings.jump_off, surface, fitted, factors.last_year)[0].offsets

        central, constants, starts = [], [], []
        drawn = bootstrap.replicates(
            model, plan.surfaces, factors, settings.bootstrap, count, settings.seed
        )
        for done, replicate in enumerate(drawn):
            if done % 10 == 0:
                progress(0.4 + 0.3 * done / count, "bootstrapping")
            if replicate is not None:
                surfaces, refitted = replicate
                history, rows = refitted.history, refitted.rows
                central.append(dynamics.refit(refitted.panel).forecast(steps).T)
                constants.append({name: fit.constants for name, fit in refitted.fits.items()})
                starts.append(
                    {
                        name: offsets(
                            each, model.fitted(refitted.fits[name], each, history[rows[name]])
                        )
                        for name, each in surfaces.items()
                    }
                )
        warnings = _failures(count - len(central), count)
        refits = {
            name: Refits.of(
                [each[name] for each in constants], [each[name] for each in starts], original
            )
            for name, original in originals.items()
            if isinstance(original, RateProjection)
        }
        return cls(centred(central, dynamics.system.forecast(steps).T), refits, warnings)


@dataclass(frozen=True)
class Sources:
    """All that the sources of a forecast's uncertainty need, estimated once."""

    settings: ForecastSettings
    factors: Factors
    dynamics: FittedDynamics
    bootstrap: Bootstrap | None
    age_loadings: dict[str, Floats] | None

    def put_on(
        self, central: dict[str, Projection], sources: Collection[Source], years: int, count: int
    ) -> dict[str, Projection]:
        """Projections with so many paths, which run for so many forecast years."""
        settings, skipped = self.settings, len(self.factors.years) - self.factors.span.stop
        steps, kept = skipped + years, slice(skipped, None)
        paths = simulate(
            self.dynamics,
            steps,
            count,
            settings.seed,
            process="process" in sources,
            parameter="parameter" in sources,
            resample=settings.shocks == "resampled",
        )
        refitted = self.bootstrap if "bootstrap" in sources else None
        if refitted:
            paths = _shifted(paths, refitted.central[:, :steps])
        loadings = self.age_loadings if "age_residuals" in sources else None
        if loadings:
            components = next(iter(loadings.values())).shape[1]
            walks = age_residuals.walks(components, steps, count, settings.seed)[:, kept]

        projections = {}
        for name, rows in self.factors.rows.items():
            projection = replace(central[name], paths=paths.part(rows, kept))
            if isinstance(projection, RateProjection):
                weights = projection.single_ages.weights
                projection = replace(
                    projection,
                    refits=refitted.refits[name] if refitted else None,
                    age_walks=AgeWalks(weights @ loadings[name], walks) if loadings else None,
                )
            projections[name] = projection
        return projections


def _shifted(paths: Paths, central: Floats) -> Paths:
    """Path i moved to run about the central path of replicate i, modulo their number."""
    replicates = central.shape[-1]
    for replicate in range(replicates):
        shift = central[..., replicate] - paths.central
        paths.departures[..., replicate::replicates] += shift[..., None]
    return Paths(paths.central, paths.departures)


def _failures(failed: int, count: int) -> list[Note]:
    if 2 * failed > count:
        raise FitError(
            f"{failed} of {count} bootstrap refits failed, as there are too few deaths. Use wider "
            "age groups, or leave `bootstrap` out of the uncertainty."
        )
    detail = (
        f"{failed} of {count} bootstrap refits failed and are left out, so it may be understated."
    )
    return [Note(code="refits_failed", detail=detail)] if failed else []
