"""Data from known parameters, and the bundled sample."""

from functools import cache

import numpy as np

from outlive.data.dataset import assemble
from outlive.data.reading.files import read_files
from outlive.data.sample import sample_csv
from outlive.data.surface import Surface
from outlive.forecasting.forecast import forecast
from outlive.forecasting.settings import ForecastSettings
from outlive.timeseries.panel import Panel


@cache
def denmark():
    return assemble(read_files({"table": sample_csv()})).populations


def run(populations, **settings):
    """A forecast of named populations, or of one under the name `p`."""
    named = populations if isinstance(populations, dict) else {"p": populations}
    return forecast(named, ForecastSettings(**settings))


def run_lee_carter(populations, **settings):
    return run(populations, **{"model": {"type": "lee_carter"}} | settings)


def codes(notes):
    return [note["code"] if isinstance(note, dict) else note.code for note in notes]


def panel(values):
    table = np.asarray(values, float).reshape(len(values), -1)
    return Panel(tuple("abcdefghijklmnopqrstuvwxyz"[: table.shape[1]]), 1950, table)


def lee_carter_truth(ages, years, rng, drift=-1.0, deviation=0.8):
    """a, b and k, with sum b = 1 and sum k = 0."""
    a = -9.5 + 0.085 * ages
    b = np.linspace(1.6, 0.4, len(ages)) / len(ages)
    k = np.cumsum(rng.normal(drift, deviation, years)) * len(ages) / 50
    return a, b, k - k.mean()


def surface(rates, first_age=0, first_year=1970, exposure=1e5, rng=None):
    """Single ages with these rates: Poisson deaths if there is a generator, else exact ones."""
    exposures = np.broadcast_to(exposure, rates.shape).astype(float)
    deaths = rates * exposures if rng is None else rng.poisson(rates * exposures).astype(float)
    ages, years = first_age + np.arange(len(rates)), first_year + np.arange(rates.shape[1])
    return Surface.from_counts(ages, np.ones(len(ages)), years, deaths, exposures)


def grouped(single, starts):
    """A surface summed into groups from these ages, the last of them open."""
    rows = np.searchsorted(single.ages, starts)
    deaths, exposures = (np.add.reduceat(each, rows) for each in single.counts())
    widths = np.append(np.diff(starts), np.inf)
    summed = Surface.from_counts(np.array(starts), widths, single.years, deaths, exposures)
    return Surface(**{**vars(summed), "sex": single.sex})


def thinned(large, share, rng):
    """A small population with the same rates."""
    exposures = large.exposures * share
    deaths = rng.poisson(large.deaths * share).astype(float)
    return Surface.from_counts(large.ages, large.widths, large.years, deaths, exposures)


def cointegrated(rng, years, drift=-1.0, speed=0.4):
    """Two series that share a random walk, with the second drawn to twice the first."""
    values = np.zeros((years + 1, 2))
    for t in range(years):
        gap = values[t, 1] - 2 * values[t, 0]
        values[t + 1] = values[t] + [drift, 2 * drift - speed * gap] + rng.normal(size=2)
    return values[1:]
