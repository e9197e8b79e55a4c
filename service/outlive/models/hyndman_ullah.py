"""Hyndman and Ullah's functional principal components."""

from typing import Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Bools, Floats
from outlive.data.surface import Population
from outlive.models import graduation, splines
from outlive.models.base import Fit
from outlive.models.components import Components, require_room
from outlive.models.linear import LinearModel, in_every_year, numbered
from outlive.records import Note, spans

_EFFICIENCY = 3  # the paper's lambda: how far past the median error a year may lie


class Functional(LinearModel):
    """What the models of smoothed curves share."""

    seconds_to_refit = 0.1

    components: int = Field(6, ge=1, le=12)
    smooth: bool = True
    """Whether each year's rates are first smoothed over age."""

    def check(self, population: Population) -> None:
        surface = self.surface(population)
        splines.require_ages(surface)
        require_room(surface, self.components, "components")

    def parameter_count(self, logs: Floats) -> int:
        """Of a mean, and of so many components that are orthonormal with scores that sum to 0."""
        return len(logs) + self.components * (sum(logs.shape) - 1 - self.components)


class HyndmanUllah(Functional):
    """Rates are smoothed over age, and split into several components that are each forecast. It
    follows changes in the age pattern, and takes rates alone."""

    title, source = "Hyndman-Ullah", "Hyndman and Ullah (2007); Hyndman and Shang (2009)"
    formula = "log m(x,t) = ax(x) + b1x(x) k1t(t) + b2x(x) k2t(t) + ..., with orthonormal b"

    type: Literal["hyndman_ullah"] = "hyndman_ullah"
    variant: Literal["plain", "robust", "weighted"] = "plain"
    """`robust` finds outlying years and gives them no weight. `weighted` favours recent years."""
    decay: float = Field(0.05, gt=0, le=0.5)
    """For `weighted`, the share by which a year's weight falls short of the next year's."""

    @property
    def indices(self) -> tuple[str, ...]:
        return numbered("k", self.components)

    @property
    def rotatable(self) -> tuple[slice, ...]:
        return (slice(None),)

    def fit(self, population: Population) -> Fit:
        self.check(population)
        surface = self.surface(population)
        columns, logs = surface.informative_years, graduation.log_rates(surface, self.smooth)
        years, weights = surface.years[columns], surface.year_weights[columns]
        outlying, notes = np.zeros(len(years), bool), []
        if self.variant == "weighted":
            weights = weights * (1 - self.decay) ** (years[-1] - years)
        elif self.variant == "robust" and (outlying := _outlying(logs, self.components)).any():
            weights = weights * ~outlying
            detail = f"the robust fit gives no weight to {spans(years[outlying])}."
            notes.append(Note(code="robust_outliers", detail=detail))
        found = Components.of(logs, self.components, weights)
        # Outlying last years keep their scores, since they may be a new pattern and no shock.
        found.scores[:, outlying & (years < years[~outlying][-1])] = np.nan
        return self.as_fit(
            found.mean,
            found.basis,
            in_every_year(found.scores, columns),
            parameter_count=self.parameter_count(logs),
            estimates={f"variance_share_{j}": each for j, each in enumerate(found.shares, 1)},
            warnings=notes,
        )


def _outlying(logs: Floats, components: int) -> Bools:
    """The years whose squared error v, about robust components, exceeds s + 3 sqrt(s), where s is
    the median v. Each component is the year's direction in which the years are most spread."""
    rest = logs - _spatial_median(logs)[:, None]
    for _ in range(components):
        directions = rest / np.maximum(np.linalg.norm(rest, axis=0), 1e-300)
        scores = directions.T @ rest
        spreads = np.median(np.abs(scores - np.median(scores, axis=1, keepdims=True)), axis=1)
        best = spreads.argmax()
        rest = rest - np.outer(directions[:, best], scores[best])
    errors = np.square(rest).sum(axis=0)
    return np.asarray(errors > np.median(errors) + _EFFICIENCY * np.sqrt(np.median(errors)) + 1e-12)


def _spatial_median(logs: Floats) -> Floats:
    """The curve with the least total distance to every year's, by Weiszfeld's iteration."""
    centre = logs.mean(axis=1)
    for _ in range(100):
        distances = np.linalg.norm(logs - centre[:, None], axis=0)
        centre = np.average(logs, axis=1, weights=1 / np.maximum(distances, 1e-9))
    return np.asarray(centre)
