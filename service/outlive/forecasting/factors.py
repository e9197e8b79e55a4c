"""Every population's fitted factors, as one table of yearly series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population
from outlive.errors import InvalidInputError, about
from outlive.models import AnyModel
from outlive.models.base import Fit
from outlive.records import Note
from outlive.timeseries.panel import Panel

Progress = Callable[[float, str], None]
"""Told the share of the work done and the stage now starting. It may raise to stop the work."""


def unwatched(fraction: float, stage: str) -> None:
    """The progress of work that nobody follows."""


def series_name(population: str, factor: str) -> str:
    return f"{population}:{factor}" if factor else population


@dataclass(frozen=True)
class Factors:
    fits: dict[str, Fit]
    years: Ints
    span: slice  # from the first to the last year in which every factor is known
    spacing: Floats  # by series, the years between its observations: 1, or the length of a period

    @classmethod
    def fit(
        cls, model: AnyModel, populations: Mapping[str, Population], progress: Progress = unwatched
    ) -> "Factors":
        fits = {}
        for done, (name, population) in enumerate(populations.items()):
            progress(0.3 * done / len(populations), f"fitting {name}")
            with about(name):
                fits[name] = model.fit(population)
        complete = np.flatnonzero(~np.isnan(np.vstack([f.factors for f in fits.values()])).any(0))
        if not len(complete):
            raise InvalidInputError(
                "There is no year in which every series is known. Choose other ages or years."
            )
        start = max(complete[0], np.searchsorted(population.years, model.trend_from))
        spacing = [
            1.0 if each.repeats is None else len(each.repeats) / (~each.repeats).sum()
            for name, each in populations.items()
            for _ in fits[name].factor_names
        ]
        return cls(fits, population.years, slice(start, complete[-1] + 1), np.array(spacing))

    @property
    def rows(self) -> dict[str, slice]:
        """Where each population's factors are in the table."""
        sizes = [len(fit.factor_names) for fit in self.fits.values()]
        ends = np.cumsum(sizes).tolist()
        return {
            n: slice(end - size, end) for n, size, end in zip(self.fits, sizes, ends, strict=True)
        }

    @property
    def last_year(self) -> int:
        """The last in which every factor is known."""
        return int(self.years[self.span][-1])

    @property
    def warnings(self) -> list[Note]:
        return [note.about(name) for name, fit in self.fits.items() for note in fit.warnings]

    @property
    def history(self) -> Floats:
        """[series, year], with unknown years inside the span interpolated."""
        table = np.vstack([fit.factors for fit in self.fits.values()])
        for row in table:
            known = ~np.isnan(row)
            row[self.span] = np.interp(self.years[self.span], self.years[known], row[known])
        return table

    @property
    def panel(self) -> Panel:
        names = [
            series_name(n, factor) for n, fit in self.fits.items() for factor in fit.factor_names
        ]
        return Panel(
            tuple(names),
            int(self.years[self.span.start]),
            self.history[:, self.span].T,
            self.spacing,
        )
