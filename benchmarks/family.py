"""Each fit of the age-period-cohort family, against R's gnm, the engine under StMoMo.

    python benchmarks/family.py

England and Wales males, ages 55-89 in 1961-2011, less three cohorts at each end. Only the fits are
timed, on one thread. It needs R with gnm and jsonlite, and the data in OUTLIVE_REFERENCE_DIR.
"""

import peers  # first, to keep numpy to one thread

# isort: split
import numpy as np

from outlive.data.surface import Surface
from outlive.forecasting.fit_report import fit_report
from outlive.models.age_period_cohort import AgePeriodCohort
from outlive.models.apc import Apc
from outlive.models.cbd import M6, M7, M8, Cbd
from outlive.models.lee_carter import LeeCarter
from outlive.models.multi_term_lee_carter import MultiTermLeeCarter
from outlive.models.plat import Plat
from outlive.models.renshaw_haberman import RenshawHaberman

MODELS = LeeCarter, MultiTermLeeCarter, Cbd, Apc, RenshawHaberman, M6, M7, M8, Plat
REPEATS = 5
TOLERANCE = 0.02  # in deviance


def compare(model: LeeCarter | AgePeriodCohort, surface: Surface) -> peers.Comparison:
    fit = model.fit(surface)
    ours = fit_report(model, surface, fit, fit.factors).deviance
    assert ours is not None
    used = surface.cell_weights * fit.weights > 0
    rows, columns = np.nonzero(used)
    deaths, exposures = surface.counts()
    cells = {
        "age": surface.ages[rows].tolist(),
        "year": surface.years[columns].tolist(),
        "deaths": deaths[used].tolist(),
        "exposure": exposures[used].tolist(),
    }
    name = model.model_dump()["type"]
    gnm = peers.run_r("gnm.R", model=name, cells=cells, repeats=REPEATS)
    excess = ours - gnm["deviance"]
    return peers.Comparison(
        f"{name}, 35 x 51; gnm",
        ours=peers.best_of(REPEATS, lambda: model.fit(surface)),
        theirs=gnm["seconds"],
        target=10,
        # gnm may stop short of the peak on Renshaw-Haberman's ridge.
        agrees=(excess if isinstance(model, RenshawHaberman) else abs(excess)) <= TOLERANCE,
        answers=f"deviance {ours:.2f} against {gnm['deviance']:.2f}",
    )


def main() -> None:
    peers.require_r("gnm")
    surface = peers.hmd("GBRTENW", "male").select((55, 89), (1961, 2011))
    peers.report(compare(model(clip_cohorts=3), surface) for model in MODELS)


if __name__ == "__main__":
    main()
