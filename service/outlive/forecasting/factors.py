"""Every population's fitted factors, as tables of yearly series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Population
from outlive.errors import InvalidInputError
from outlive.models.base import Fit, Model
from outlive.records import Note
from outlive.timeseries.panel import Panel

Progress = Callable[[float, str], None]
"""Told the share of the work done and the stage now starting. It may raise to stop the work."""

Part = Literal["trends", "spreads", "cohorts"]
"""The series that move together, each part by its own dynamics."""

COHORT = "gc"


def unwatched(fraction: float, stage: str) -> None:
    """The progress of work that nobody follows."""


def series_name(population: str, factor: str) -> str:
    return f"{population}:{factor}" if factor else population


def series_names(model: Model, populations: Mapping[str, Population]) -> dict[Part, list[str]]:
    """The series of each part that the model has. A common factor is one series for all."""
    parts: dict[Part, list[str]] = {}
    for name, population in populations.items():
        for factor in model.factor_names(population):
            part: Part = "spreads" if model.role(factor) == "spread" else "trends"
            parts.setdefault(part, []).append(_name(model, name, factor))
        if model.usual_cohort_dynamics:
            parts.setdefault("cohorts", []).append(series_name(name, COHORT))
    return {part: list(dict.fromkeys(names)) for part, names in parts.items()}


def _name(model: Model, population: str, factor: str) -> str:
    return series_name("common" if model.role(factor) == "common" else population, factor)


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    years: Ints
    history: Floats  # [series, year], with no gaps inside the span
    span: slice  # from the first to the last year in which every series is known
    spacing: Floats  # by series, the years between its observations: 1, or the length of a period

    @property
    def last_year(self) -> int:
        """The last in which every series is known."""
        return int(self.years[self.span][-1])

    @property
    def panel(self) -> Panel:
        first = int(self.years[self.span.start])
        return Panel(self.names, first, self.history[:, self.span].T, self.spacing)

    def part(self, rows: slice) -> "Table":
        return Table(
            self.names[rows], self.years, self.history[rows], self.span, self.spacing[rows]
        )


@dataclass(frozen=True)
class Factors(Table):
    """The table of all period factors, with the trends before the spreads."""

    fits: dict[str, Fit]
    rows: dict[str, slice | Ints]  # where each population's factors are in the table
    trend_count: int

    @classmethod
    def fit(
        cls, model: Model, populations: Mapping[str, Population], progress: Progress = unwatched
    ) -> "Factors":
        fits, fitting = {}, model.fit_all(populations)
        for done, name in enumerate(populations):
            progress(0.3 * done / len(populations), f"fitting {name}")
            fits[name] = next(fitting)
        return cls.of(model, populations, fits)

    @classmethod
    def of(
        cls, model: Model, populations: Mapping[str, Population], fits: dict[str, Fit]
    ) -> "Factors":
        values: dict[str, Floats] = {}
        spacing: dict[str, float] = {}
        own, spreads = {}, set()
        for name, each in populations.items():
            factors = fits[name].factor_names
            own[name] = [_name(model, name, factor) for factor in factors]
            spreads |= {series_name(name, f) for f in factors if model.role(f) == "spread"}
            values |= zip(own[name], fits[name].factors, strict=True)
            period = 1.0 if each.repeats is None else len(each.repeats) / (~each.repeats).sum()
            spacing |= dict.fromkeys(own[name], period)
        names = tuple(sorted(values, key=spreads.__contains__))
        years, history = each.years, np.array([values[name] for name in names])
        span = _span(~np.isnan(history) & (years >= model.trend_from))
        if np.isnan(history[:, span]).any():
            history[:, span] = _interpolated(history)[:, span]
        if each.weights is not None:
            for row, name in zip(history, names, strict=True):
                weights = each.weights * ~np.isnan(values[name])
                row[span] = _discounted(row[span], weights[span])
        rows = {name: _as_index([names.index(n) for n in series]) for name, series in own.items()}
        spaced = np.array([spacing[name] for name in names])
        return cls(names, years, history, span, spaced, fits, rows, len(names) - len(spreads))

    @property
    def warnings(self) -> list[Note]:
        return [note.about(name) for name, fit in self.fits.items() for note in fit.warnings]

    @property
    def parts(self) -> dict[Part, Table]:
        tables: dict[Part, Table] = {"trends": self.part(slice(self.trend_count))}
        if self.trend_count < len(self.names):
            tables["spreads"] = self.part(slice(self.trend_count, None))
        if cohorts := self._cohorts():
            tables["cohorts"] = cohorts
        return tables

    @property
    def roughness(self) -> Panel | None:
        """What smoothing over time took out of the factors."""
        rough = [fit.roughness for fit in self.fits.values() if fit.roughness is not None]
        return replace(self, history=_interpolated(np.vstack(rough))).panel if rough else None

    def _cohorts(self) -> Table | None:
        """By year of birth. Those before the first that is estimated take its value."""
        effects = {name: fit.cohorts for name, fit in self.fits.items() if fit.cohorts}
        if not effects:
            return None
        every = np.concatenate([each.years for each in effects.values()])
        births = np.arange(every.min(), every.max() + 1)
        values = np.full((len(effects), len(births)), np.nan)
        for row, each in zip(values, effects.values(), strict=True):
            row[each.years - births[0]] = each.values
        names = tuple(series_name(name, COHORT) for name in effects)
        known = ~np.isnan(values)
        reached = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
        history = np.where(reached, _interpolated(values), np.nan)
        return Table(names, births, history, _span(known), np.ones(len(names)))


def _span(known: Bools) -> slice:
    complete = np.flatnonzero(known.all(axis=0))
    if not len(complete):
        raise InvalidInputError(
            "There is no year in which every series is known. Choose other ages or years."
        )
    return slice(int(complete[0]), int(complete[-1]) + 1)


def _interpolated(table: Floats) -> Floats:
    at = np.arange(table.shape[1])
    return np.array([np.interp(at, at[~np.isnan(row)], row[~np.isnan(row)]) for row in table])


def _discounted(values: Floats, weights: Floats) -> Floats:
    """Each year as w times its own value, plus 1 - w times what the years beside it imply.

    That is their mean or, at an end, the next year in, moved on by the drift of the rest.
    """
    count = len(values)
    implied = (np.eye(count, k=1) + np.eye(count, k=-1)) / 2
    implied[[0, -1]] = 0
    for end, inner, far in ((0, 1, -1), (-1, -2, 0)):
        implied[end, inner] += 1 + 1 / (count - 2)
        implied[end, far] -= 1 / (count - 2)
    return np.linalg.solve(np.eye(count) - (1 - weights[:, None]) * implied, weights * values)


def _as_index(rows: list[int]) -> slice | Ints:
    """A slice where one will do, since that does not copy paths."""
    adjoining = rows == list(range(rows[0], rows[-1] + 1))
    return slice(rows[0], rows[-1] + 1) if adjoining else np.array(rows)
