"""The age-period-cohort family (Villegas, Kaishev and Millossovich 2018).

The predictor is a(x) + sum b_j(x) k_j(t) + b0(x) g(t - x). A named model says which parts it has.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Population, Series, Surface
from outlive.errors import InvalidInputError
from outlive.models.base import COHORT_LOADING, Fit, Needs
from outlive.models.cells import CellOptions, Cells, distinct, settled
from outlive.models.likelihoods import LIKELIHOODS, Likelihood, LikelihoodName
from outlive.models.linear import LinearModel, in_every_year
from outlive.models.newton import Problem, Term, Vectors
from outlive.records import Note, spans

_FEWEST_COHORT_DEATHS = 20  # at either end, where an effect has no neighbours to lean on
_STEADY_COHORT_DEATHS = 400  # which give it a standard error of 5%


@dataclass(frozen=True)
class Structure:
    """Its vectors are a, b1 and k1, b2 and k2, ..., b0 and g. A loading of None is estimated."""

    periods: Sequence[Floats | None]  # loadings by age
    level: bool = False  # whether there is an a(x), and so each k sums to 0
    cohorts: Sequence[Floats | None] = ()  # no loading, or one
    flat_powers: int = 1  # sum c^p g(c) = 0 for each power p below this, over years of birth c
    further: int = 0  # parameters that were estimated to make the known loadings

    def problem(self, cells: Cells, offset: Floats | float = 0.0) -> Problem:
        positions, terms, constraints = {}, [], {}
        if self.level:
            positions["a"] = cells.ages
            terms.append(Term(("a",)))
        products = [(f"b{j}", f"k{j}", b, cells.years) for j, b in enumerate(self.periods, 1)]
        products += [("b0", "g", b, cells.cohorts) for b in self.cohorts]
        for b, index, known, at in products:
            positions |= {index: at} if known is not None else {b: cells.ages, index: at}
            terms.append(
                Term((b, index)) if known is None else Term((index,), cells.at_ages(known))
            )
            if index == "g":
                births = distinct(cells.births)
                constraints[index] = np.vander(births - births.mean(), self.flat_powers).T
            elif self.level:
                constraints[index] = np.ones((1, at.max() + 1))
        return Problem(
            cells.likelihood, cells.deaths, cells.sizes, positions, terms, constraints, offset
        )

    def parameter_count(self, vectors: Vectors) -> int:
        """Less the constraints, and the scales and rotations of estimated loadings."""
        free = sum(b is None for b in self.periods)
        cohorts = sum(self.flat_powers + (b is None) for b in self.cohorts)
        count = sum(map(len, vectors.values())) + self.further
        return count - self.level * len(self.periods) - free**2 - cohorts


class Solved(NamedTuple):
    structure: Structure
    vectors: Vectors
    estimates: Mapping[str, float] = {}
    warnings: Sequence[Note] = ()


class AgePeriodCohort(LinearModel, CellOptions):
    likelihood: LikelihoodName = "poisson"
    """Poisson deaths with log m as the predictor; or binomial deaths out of E + D / 2 lives, with
    logit q."""

    needs: ClassVar[Needs] = ("ages", "exposures")
    fewest_ages: ClassVar[int] = 5

    @abstractmethod
    def structure(self, ages: Floats) -> Structure: ...

    def solve(self, cells: Cells, original: Fit | None) -> Solved:
        """With known loadings the likelihood has one peak, so any start will do."""
        structure = self.structure(cells.surface.middle_ages)
        problem = structure.problem(cells)
        return Solved(structure, problem.maximise(problem.first_guess()))

    @property
    def distribution(self) -> Likelihood:
        return LIKELIHOODS[self.likelihood]

    def check(self, population: Population) -> None:
        super().check(population)
        surface = self.surface(population)
        if (count := (surface.rates > 0).any(axis=1).sum()) < self.fewest_ages:
            raise InvalidInputError(
                f"{self.title} needs deaths at {self.fewest_ages} or more ages, and there are "
                f"{count}. Fit more ages, or use lee_carter.",
                "/ages",
            )
        self.check_weights(surface)
        if self.usual_cohort_dynamics and not self._cell_weights(surface)[0].any(axis=0).all(
            where=surface.informative_years
        ):
            raise InvalidInputError(
                f"there are too few deaths for the cohort effects of {self.title}, which need "
                f"{_FEWEST_COHORT_DEATHS} in a cohort. Use lee_carter or cbd.",
                "/model/type",
            )

    def fit(self, population: Population) -> Fit:
        self.check(population)
        return self._fit(self.surface(population), None)

    def refit(self, surface: Surface, original: Fit) -> Fit:
        self.check(surface)
        return self._fit(surface, original)

    def _fit(self, surface: Surface, original: Fit | None) -> Fit:
        weights, notes = self._cell_weights(surface)
        cells = Cells.of(surface, self.distribution, weights)
        (structure, vectors, estimates, warnings), thin = settled(
            lambda each: self.solve(each[0], original), [cells], bool(self.usual_cohort_dynamics)
        )

        def loading(name: str, known: Floats | None) -> Floats:
            return cells.at_every_age(vectors[name]) if known is None else known

        numbers = range(1, len(structure.periods) + 1)
        fit = self.as_fit(
            cells.at_every_age(vectors["a"]) if structure.level else np.zeros(len(surface.ages)),
            np.column_stack([loading(f"b{j}", structure.periods[j - 1]) for j in numbers]),
            in_every_year(np.array([vectors[f"k{j}"] for j in numbers]), surface.informative_years),
            parameter_count=structure.parameter_count(vectors),
            formula=f"{self.distribution.response} ={self.formula.partition('=')[2]}",
            estimates=estimates,
            weights=weights,
            warnings=[*notes, *thin, *warnings],
        )
        if not structure.level:
            fit = replace(fit, by_age={name: b for name, b in fit.by_age.items() if name != "ax"})
        if not structure.cohorts:
            return fit
        births, b0 = (
            distinct(surface.births),
            {COHORT_LOADING: loading("b0", structure.cohorts[0])},
        )
        return replace(
            fit,
            cohorts=Series(births, in_every_year(vectors["g"], np.isin(births, cells.births))),
            constants={**fit.constants, **b0},
            by_age={**fit.by_age, **b0},
        )

    def _cell_weights(self, surface: Surface) -> tuple[Floats, list[Note]]:
        """Cohorts at either end are also clipped until one has deaths enough for an effect."""
        weights, loadings = self.weights(surface), self.structure(surface.middle_ages).cohorts
        if not loadings:
            return weights, []
        bearing = 1.0 if loadings[0] is None else loadings[0][:, None] != 0
        born = surface.births
        births = distinct(born)
        deaths = weights * surface.cell_weights * surface.counts()[0]
        by_cohort = np.bincount((born - births[0]).ravel(), (deaths * bearing).ravel())
        if not len(enough := np.flatnonzero(by_cohort >= _FEWEST_COHORT_DEATHS)):
            return 0 * weights, []
        kept = (born >= births[enough[0]]) & (born <= births[enough[-1]])
        notes = []
        if len(dropped := born[~kept & (deaths * bearing > 0)]):
            detail = (
                f"the cohorts born in {spans(dropped)} have under {_FEWEST_COHORT_DEATHS} deaths "
                "each, so they are clipped too."
            )
            notes.append(Note(code="cohorts_clipped", detail=detail))
        if (youngest := by_cohort[enough[-1]]) < _STEADY_COHORT_DEATHS:
            detail = (
                f"the youngest fitted cohort, born in {births[enough[-1]]}, has {youngest:.0f} "
                f"deaths, so its effect is uncertain by {youngest**-0.5:.0%}. Later cohorts are "
                "forecast from it; a higher clip_cohorts would steady them."
            )
            notes.append(Note(code="noisy_cohorts", detail=detail))
        return weights * kept, notes
