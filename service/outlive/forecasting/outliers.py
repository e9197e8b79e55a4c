"""Years that stand out from their neighbours, as those of wars and pandemics do."""

import numpy as np

from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Population, Series, extent

# Thresholds for a rise and for a fall, in standard deviations of a yearly change. Shocks raise
# mortality, and a sudden fall is more often progress. A series may be read either way up.
_ALL_AGES, _YOUNG_ADULTS, _SERIES = (2.6, 5.0), (4.0, np.inf), (3.5, 3.5)
_LONGEST_EPISODE = 7  # years; a level that stays away longer has moved for good
_LONGEST_AT_AN_END = 4
NEIGHBOURS = 40  # the yearly changes against which one is judged
_FEWEST_YEARS = 7
_PANDEMICS = (1918, 2020, 2021, 2022)


def outlying_years(population: Population) -> list[int]:
    """The years of passing shocks. No model is involved, so every model gets the same answer."""
    if isinstance(population, Series):
        kept = population.informative_years
        values = population.values[kept]
        if len(values) >= _FEWEST_YEARS and 0 < 3 * values.min() < values.max():
            values = min(values, np.log(values), key=_unevenness)  # noise may grow with size
        return sorted(_episodes(population.years[kept], values, 0.0, _SERIES))
    years, level, noise = population.mortality_ratios()
    found = _episodes(years, level, noise, _ALL_AGES, suspected=np.isin(years, _PANDEMICS))
    # Wars and the influenza of 1918 struck young adults, who weigh little among all deaths. Their
    # trend also turns sharply, so only a rise that has been seen to pass is counted.
    young = population.select((15, 44), extent(population.years))
    return sorted(found | _episodes(*young.mortality_ratios(), _YOUNG_ADULTS, at_ends=False))


def _episodes(
    years: Ints,
    level: Floats,
    noise: Floats | float,
    thresholds: tuple[float, float],
    suspected: Bools | bool = False,
    at_ends: bool = True,
) -> set[int]:
    """Runs of years that all lie well to one side of the line joining the years around them.

    At either end of the data that line is the trend. The run that stands out most is taken away,
    and the search repeated. A rise in a suspected year need only be half as large.
    """
    if len(years) < _FEWEST_YEARS:
        return set()
    drift, spread = _usual_change(np.diff(level) / np.diff(years))
    spread = np.maximum(spread, np.sqrt(2) * noise + 1e-9 * np.abs(level).max() + 1e-300)
    rise, fall = thresholds[0] * spread / (1 + np.asarray(suspected)), thresholds[1] * spread
    kept = np.arange(len(years))
    while len(kept) > 0.7 * len(years):
        runs = _inner_runs(years[kept], level[kept])
        if at_ends:
            runs += _end_runs(years[kept], level[kept], drift[kept])
        scored = []
        for rows, gaps in runs:
            at = kept[rows]
            scores = np.maximum((gaps / rise[at]).min(axis=1), (-gaps / fall[at]).min(axis=1))
            # Once the last years are gone, those before them are no new end, unless suspected.
            inside = (rows[:, -1] != -1) | (at[:, -1] == len(years) - 1)
            scores *= inside | np.broadcast_to(suspected, years.shape)[at[:, -1]]
            scored.append((scores.max(), rows[scores.argmax()]))
        score, worst = max(scored, key=lambda pair: pair[0])
        if score <= 1:
            break
        kept = np.delete(kept, worst)
    return set(np.delete(years, kept).tolist())


def _inner_runs(years: Ints, level: Floats) -> list[tuple[Ints, Floats]]:
    """For each length, the runs' rows and their distances from the line, both [run, year]."""
    runs = []
    for length in range(1, min(_LONGEST_EPISODE, len(years) - 2) + 1):
        before = np.arange(len(years) - length - 1)[:, None]
        rows, after = before + np.arange(1, length + 1), before + length + 1
        slope = (level[after] - level[before]) / (years[after] - years[before])
        runs.append((rows, level[rows] - level[before] - slope * (years[rows] - years[before])))
    return runs


def _end_runs(years: Ints, level: Floats, drift: Floats) -> list[tuple[Ints, Floats]]:
    runs = []
    for length in range(1, _LONGEST_AT_AN_END + 1):
        rows = np.array([np.arange(length), np.arange(-length, 0)])
        anchor = np.array([[length], [-length - 1]])
        ahead = years[rows] - years[anchor]
        gaps = level[rows] - level[anchor] - drift[anchor] * ahead
        # A long departure at an end is a turn in the trend, unless a pandemic began it.
        passing = (length <= 2) | np.isin(years[rows[:, :1]], _PANDEMICS)
        runs.append((rows, passing * gaps / np.sqrt(np.abs(ahead))))
    return runs


def _unevenness(values: Floats) -> float:
    """How unlike the changes in the two halves of a series are in size."""
    first, second = (
        np.median(np.abs(half)) + 1e-300 for half in np.array_split(np.diff(values), 2)
    )
    return float(abs(np.log(first / second)))


def _usual_change(changes: Floats) -> tuple[Floats, Floats]:
    """For each year, a robust mean and standard deviation of the changes around it."""
    width = min(NEIGHBOURS, len(changes))
    starts = np.clip(np.arange(len(changes) + 1) - width // 2, 0, len(changes) - width)
    around = changes[starts[:, None] + np.arange(width)]
    middle = np.median(around, axis=1)
    spread = np.median(np.abs(around - middle[:, None]), axis=1) / 0.6745
    return middle, spread * min(1 + 80 / width**2, 1.6)  # a short record gives a rough spread
