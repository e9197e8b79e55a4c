"""Fits and refits, against pystmomo and R's minpack.lm and forecast. `make bench` runs it.

Each is in one process, on one thread, and is timed by its use of the processor.
"""

import peers  # first, to keep numpy to one thread

# isort: split
import os
import time
from collections.abc import Iterator

import numpy as np

from outlive.data.surface import Surface
from outlive.forecasting import bootstrap
from outlive.forecasting.factors import unwatched
from outlive.forecasting.forecast import forecast
from outlive.forecasting.projection import RateProjection
from outlive.forecasting.settings import ForecastSettings
from outlive.models import heligman_pollard_curve as curve
from outlive.models.heligman_pollard import HeligmanPollard
from outlive.models.lee_carter import LeeCarter
from outlive.pricing.capital import a_year_on
from outlive.timeseries import Arima
from outlive.timeseries.panel import Panel

REFITS, YEAR_REFITS = 1000, 10_000
PEER_REFITS = 50  # pystmomo's time is in proportion to their number, and is scaled up from these


def lee_carter(surface: Surface) -> Iterator[peers.Comparison]:
    try:
        import pystmomo
    except ImportError:
        peers.skip("pystmomo is not on the path; `make bench` puts it there")
    model, weights = LeeCarter(), np.ones(surface.rates.shape)  # or pystmomo clips cohorts
    labels = {"ages": surface.ages, "years": surface.years, "wxt": weights}
    ours, theirs = model.fit(surface), pystmomo.lc().fit(*surface.counts(), **labels)
    gap = np.abs(model.fitted(ours, surface) - np.log(theirs.fitted_rates)).max()
    yield peers.Comparison(
        "Poisson Lee-Carter, 101 x 51; pystmomo",
        peers.best_of(50, lambda: model.fit(surface)),
        peers.best_of(5, lambda: pystmomo.lc().fit(*surface.counts(), **labels)),
        target=30,
        agrees=gap < 1e-3,
        answers=f"log rates within {gap:.0e}",
    )

    start, rng = time.process_time(), np.random.default_rng(1)
    fitted = np.exp(model.fitted(ours, surface))
    drawn = (bootstrap.resampled(surface, fitted, "poisson", rng) for _ in range(REFITS))
    indices = [model.refit(each, ours).factors[0] for each in drawn]
    middle = time.process_time()
    their_fits = pystmomo.semiparametric_bootstrap(theirs, PEER_REFITS, seed=1).fits
    their_refit = (time.process_time() - middle) / PEER_REFITS
    spreads = [np.std(each, axis=0).mean() for each in (indices, [f.kt[0] for f in their_fits])]
    yield peers.Comparison(
        f"{REFITS:,} bootstrap refits of it; pystmomo",
        middle - start,
        REFITS * their_refit,
        target=50,
        agrees=abs(spreads[0] / spreads[1] - 1) < 0.1,
        answers="kt varies by {:.3f} against {:.3f}".format(*spreads),
    )
    yield one_year(surface, YEAR_REFITS * their_refit)


def one_year(surface: Surface, their_seconds: float) -> peers.Comparison:
    """Ours is the whole re-forecast; theirs only the refits. A year's shock to k moves the forecast
    of a year later by (1 + 1 / n) of itself, where n changes give the drift."""
    settings = ForecastSettings(
        model=LeeCarter(), ages=(0, 100), paths=YEAR_REFITS, uncertainty=("process",), horizon=1
    )
    made = forecast({"p": surface}, settings)
    projection, start = made.projections["p"], time.process_time()
    assert isinstance(projection, RateProjection)
    revised = a_year_on(made.settings, {"p": surface}, {"p": projection}, YEAR_REFITS, 1, unwatched)
    seconds, ages = time.process_time() - start, np.arange(60, 90)
    now, later = (
        np.log(each.of_rates().on_paths()(slice(step, step + 1), ages)).mean(axis=0).std()
        for step, each in enumerate((projection, revised["p"]))
    )
    expected = now * (1 + 1 / len(surface.years))
    return peers.Comparison(
        f"One-year risk, {YEAR_REFITS:,} refits; pystmomo",
        seconds,
        their_seconds,
        target=50,
        agrees=abs(later / expected - 1) < 0.05,
        answers=f"log rates move by {later:.4f} against {expected:.4f} in closed form",
    )


def heligman_pollard(sex: str) -> peers.Comparison:
    surface = peers.hmd("AUS", sex).select((0, 90), (1946, 2004))
    model, q = HeligmanPollard(regularise=False), 2 * surface.rates / (2 + surface.rates)
    vectors = {"lower": curve.LOWER, "upper": curve.UPPER, "typical": curve.TYPICAL}
    given = {name: each[:8].tolist() for name, each in vectors.items()}
    theirs = peers.run_r("heligman_pollard.R", q=q.T.tolist(), starts=20, **given)
    shares = model.fit(surface).loss / np.array(theirs["losses"])
    return peers.Comparison(
        f"Heligman-Pollard, 59 years, {sex}; minpack.lm",
        peers.best_of(3, lambda: model.fit(surface)),
        theirs["seconds"],
        target=10,
        agrees=shares.max() < 1.001,
        answers=f"losses {shares.min():.4f} to {shares.max():.4f} of theirs",
    )


def arima() -> peers.Comparison:
    """On four indices. R allows d = 2, which here has to be asked for."""
    indices = [
        LeeCarter(method="svd").fit(peers.hmd(country, sex).select((0, 100), (1950, 2010))).factors
        for country in ("USA", "GBRTENW")
        for sex in ("female", "male")
    ]
    panel = Panel(tuple("abcd"), 1950, np.vstack(indices).T)
    theirs = peers.run_r("arima.R", series=panel.values.T.tolist(), repeats=3)
    dynamics = Arima(max_differences=2)
    orders = [
        list(each["order"]) for each in dynamics.fit(panel).report.model_dump()["series"].values()
    ]
    return peers.Comparison(
        "Automatic ARIMA, full grid, a series; forecast",
        peers.best_of(3, lambda: dynamics.fit(panel)) / len(indices),
        theirs["seconds"] / len(indices),
        target=1,
        agrees=orders == theirs["orders"],
        answers=f"orders {orders} against {theirs['orders']}".replace(", ", ","),
    )


def comparisons() -> Iterator[peers.Comparison]:
    yield from lee_carter(peers.hmd("GBRTENW", "male").select((0, 100), (1961, 2011)))
    yield from map(heligman_pollard, ("male", "female"))
    yield arima()


if __name__ == "__main__":
    peers.require_r("minpack.lm", "forecast")
    peers.report(comparisons())
    print(f"Peak memory of all that, with pystmomo's: {peers.peak_mb(os.getpid()):.0f} MB")
