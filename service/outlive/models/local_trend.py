"""Each age's level and pace of improvement in the last year, from years that fade with age."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from outlive.arrays import Floats, lower_bands
from outlive.data.surface import Surface
from outlive.models.newton import NotConvergedError
from outlive.models.splines import stretched

# Beliefs, as standard deviations of log rates:
_PASSING = 0.03  # the part of a cell's that is gone next year, besides Poisson noise
_LEVEL_BEND = ((20, 30), (0.035, 0.007))  # by age, the level's second difference over age
_PACE_BEND = 2e-4  # the same of the yearly improvement
_PACE, _PACE_ERROR = 0.015, 0.1  # the improvement at one age, before any data

_AMPLE_DEATHS, _MOST_PATIENCE = 3000, 12  # a year; and times a half-life
_BAND_AGES = 12  # the reach of the band about an age in which its volatility is measured
_VOLATILITY_YEARS = 30


class LocalTrend(NamedTuple):
    level: Floats  # log rates by age
    improvement: Floats  # their yearly fall


@dataclass(frozen=True)
class History:
    """A population's counts [age, year] in the years that have any."""

    ages: Floats  # the middles of the intervals
    years: Floats  # counted from the last, so none is above 0
    deaths: Floats
    exposures: Floats
    weights: Floats  # by year

    @classmethod
    def of(cls, surface: Surface) -> "History":
        kept = surface.informative_years
        deaths, exposures = (each[:, kept] for each in surface.counts())
        if surface.deaths is None:
            rates = surface.rates[:, kept]
            exposures = _implied_exposures(rates)[:, None] * ~np.isnan(rates)
            deaths = np.nan_to_num(rates) * exposures
        years = 1.0 * (surface.years[kept] - surface.years[kept][-1])
        return cls(surface.middle_ages, years, deaths, exposures, surface.year_weights[kept])

    @cached_property
    def patience(self) -> float:
        """How many times as long a level must be averaged as in a country. The best memory for a
        walk seen through Poisson noise goes as 1 / sqrt(deaths)."""
        deaths = self.deaths[:, -5:].sum(axis=0).mean()
        return float(np.sqrt(_AMPLE_DEATHS / deaths).clip(1, _MOST_PATIENCE))

    def trend(self, half_life: float) -> LocalTrend:
        """log m = level - improvement t, by Poisson likelihood in which a year's weight halves with
        each half-life. Both are graduated over age, as far as the deaths there are few."""
        recent = self.years > -12 * half_life
        t, deaths, exposures = self.years[recent], self.deaths[:, recent], self.exposures[:, recent]
        fading = self.weights[recent] * 0.5 ** (-t / half_life)
        seen = exposures @ fading > 0
        crude = np.log((deaths @ fading + 0.1) / (exposures @ fading + 1))
        level = np.interp(self.ages, self.ages[seen], crude[seen])
        trend = np.column_stack([level, np.zeros(len(level))])
        design = np.array([t**0, -t])
        for _ in range(100):
            logs = trend @ design
            expected = exposures * np.exp(logs)
            weights = fading / (1 + _PASSING**2 * expected)
            bands, information = self._penalty.copy(), weights * expected
            bands[0] += (information @ (design**2).T).ravel()
            bands[1, ::2] -= information @ t
            sides = (information * logs + weights * (deaths - expected)) @ design.T
            sides[:, 1] += _PACE * self._pace_precision
            step = solveh_banded(bands, sides.ravel(), lower=True).reshape(-1, 2) - trend
            trend = trend + step / max(np.abs(step @ design).max() / 2, 1)
            if np.abs(step).max() < 1e-5:
                return LocalTrend(*trend.T)
        raise NotConvergedError

    @cached_property
    def volatility(self) -> Floats:
        """By age, the yearly standard deviation of the log rate in a band about it, noise and all.

        It is taken from changes over three years, so that waves count for more than jitter.
        """
        recent = self.years > -_VOLATILITY_YEARS
        deaths, exposures = self.deaths[:, recent], self.exposures[:, recent]
        expected = exposures * (deaths.sum(axis=1) / (exposures.sum(axis=1) + 1e-9))[:, None]
        bands = np.exp(-(((self.ages[:, None] - self.ages) / _BAND_AGES) ** 2) / 2)
        bands /= 1 + _PASSING**2 * expected.mean(axis=1)
        logs = np.log((bands @ deaths + 0.5) / (bands @ expected + 0.5))
        lag = min(3, (logs.shape[1] + 1) // 3)
        measured = (logs[:, lag:] - logs[:, :-lag]).var(axis=1) / lag if lag else 0
        # Where nobody dies, the rate is not steady but unknown.
        return np.asarray(
            np.sqrt(np.maximum(measured, 0.5 / (bands @ expected + 0.5).mean(axis=1) ** 2))
        )

    @property
    def _pace_precision(self) -> float:
        """A small book's own pace is mostly noise, and would throw its level off too."""
        return self.patience / _PACE_ERROR**2

    @cached_property
    def _penalty(self) -> Floats:
        """In lower banded form, with each age's level and improvement side by side."""
        at, count = stretched(self.ages), len(self.ages)
        slopes = np.diff(np.eye(count), axis=0) / np.diff(at)[:, None]
        bends = np.diff(slopes, axis=0) / np.sqrt((at[2:] - at[:-2]) / 2)[:, None]
        whole = np.zeros((2 * count, 2 * count))
        whole[::2, ::2] = bends.T / np.interp(self.ages[1:-1], *_LEVEL_BEND) ** 2 @ bends
        whole[1::2, 1::2] = bends.T @ bends / _PACE_BEND**2 + np.eye(count) * self._pace_precision
        whole += 1e-9 * np.eye(2 * count)
        return lower_bands(whole, 5)


def _implied_exposures(rates: Floats) -> Floats:
    """By age, from the scatter of rates alone: the root of a Poisson rate has variance 1 / 4E."""
    recent = rates[:, -_VOLATILITY_YEARS:]
    bends = np.diff(np.sqrt(recent), 2) ** 2
    known = (~np.isnan(bends)).sum(axis=1)
    level = np.nansum(recent, axis=1) / (~np.isnan(recent)).sum(axis=1).clip(1) + 1e-5
    # One bend more, as of 100 deaths, keeps a short or flat record from seeming exact.
    variance = (np.nansum(bends, axis=1) / 6 + level / 400) / (known + 1)
    return np.asarray(1 / (4 * variance))
