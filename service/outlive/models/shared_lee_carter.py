"""Lee-Carter for several populations with one b(x): stratified, three-way, common age effect."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from outlive.arrays import Ints
from outlive.data.surface import Surface
from outlive.models.base import Fit, Needs, Role
from outlive.models.bilinear import sum_of
from outlive.models.cells import Cells, places, settled
from outlive.models.components import bilinear_start
from outlive.models.joint import JointModel
from outlive.models.linear import in_every_year
from outlive.models.newton import Problem, Term, Vectors
from outlive.timeseries import Vecm

Axis = Literal["age", "year", "group", "group, age", "group, year"]


class _SharedLeeCarter(JointModel):
    needs: ClassVar[Needs] = ("ages", "exposures", "several_populations")
    seconds_to_refit = 0.05

    @abstractmethod
    def terms(self) -> list[dict[str, Axis]]:
        """Each is a product of vectors, which run along these axes. `b` and `k` are in one."""

    def role(self, factor: str) -> Role:
        return "common" if self.terms()[-1]["k"] == "year" else "own"

    def together(self, surfaces: list[Surface]) -> tuple[list[Fit], int]:
        every = [Cells.of(each, self.distribution, 1.0) for each in surfaces]
        axes = {name: axis for term in self.terms() for name, axis in term.items()}
        vectors, notes = settled(lambda cells: self._solve(cells, axes), every)
        ages, columns = surfaces[0].middle_ages, surfaces[0].informative_years
        fitted_ages = ages[np.any([each.used.any(axis=1) for each in every], axis=0)]
        b, k = np.interp(ages, fitted_ages, vectors["b"]), vectors["k"].reshape(-1, columns.sum())
        scales = vectors.get("lambda", np.ones(len(every)))
        # The constraints, which leave every product b lambda k as it is.
        total, mean_scale = sum_of(b), sum_of(scales) if "lambda" in axes else 1.0
        b, scales, k = b / total, scales / mean_scale, k * total * mean_scale
        levels = np.split(vectors["a"], np.cumsum([each.ages.max() + 1 for each in every])[:-1])
        fits = []
        for group, cells in enumerate(every):
            own_k, estimates = k[group % len(k)], {}
            if "alpha" in axes:
                a = np.interp(ages, fitted_ages, vectors["a"]) + vectors["alpha"][group]
                estimates["alpha"] = vectors["alpha"][group] - vectors["alpha"].mean()
            else:
                a = cells.at_every_age(levels[group])
            if "lambda" in axes:
                estimates["lambda"] = scales[group]
            fits.append(
                self.as_fit(
                    a + b * scales[group] * own_k.mean(),
                    b[:, None] * scales[group],
                    in_every_year((own_k - own_k.mean())[None], columns),
                    by_age={"bx": b},
                    parameter_count=0,
                    estimates=estimates,
                    warnings=notes,
                )
            )
        constraints = 1 + len(k) + len({"alpha", "lambda"} & set(axes))
        return fits, sum(map(len, vectors.values())) - constraints

    def _solve(self, every: list[Cells], axes: dict[str, Axis]) -> Vectors:
        """From the largest population's own b and k."""
        rows = np.concatenate([np.nonzero(each.used)[0] for each in every])
        groups = np.repeat(np.arange(len(every)), [len(each.deaths) for each in every])
        years = np.concatenate([each.years for each in every])
        keys: dict[Axis, Ints] = {
            "age": rows,
            "year": years,
            "group": groups,
            "group, age": groups * (rows.max() + 1) + rows,
            "group, year": groups * (years.max() + 1) + years,
        }
        positions = {name: places(keys[axis]) for name, axis in axes.items()}
        largest = max(every, key=lambda each: each.deaths.sum())
        own = bilinear_start(largest, 1)
        by_cell = {
            "a": largest.at_every_age(own["a"])[rows],
            "b": largest.at_every_age(own["b1"])[rows],
            "k": own["k1"][years],
            "alpha": 0.0 * rows,
            "lambda": 1.0 + 0 * rows,
        }
        start: Vectors = {
            n: np.bincount(at, by_cell[n]) / np.bincount(at) for n, at in positions.items()
        }
        deaths, sizes = np.hstack([(each.deaths, each.sizes) for each in every])
        terms = [Term(tuple(term)) for term in self.terms()]
        return Problem(self.distribution, deaths, sizes, positions, terms).maximise_by_turns(start)


class StratifiedLeeCarter(_SharedLeeCarter):
    """One Lee-Carter surface, which each population scales by one constant. It is coherent, and has
    the fewest parameters: it suits strata of one book."""

    title, source = "Stratified Lee-Carter", "Butt and Haberman (2009)"
    formula = (
        "log m(x,t) = ax(x) + bx(x) kt(t), where ax is a common pattern plus this population's "
        "alpha, and the alphas sum to 0"
    )

    type: Literal["stratified_lee_carter"] = "stratified_lee_carter"

    def terms(self) -> list[dict[str, Axis]]:
        return [{"a": "age"}, {"alpha": "group"}, {"b": "age", "k": "year"}]


class ThreeWayLeeCarter(_SharedLeeCarter):
    """One trend, which each population follows at its own pace. So they drift apart."""

    title, source = "Three-way Lee-Carter", "Russolillo, Giordano and Haberman (2011)"
    formula = "log m(x,t) = ax(x) + lambda bx(x) kt(t), where the populations' lambdas sum to 1"

    type: Literal["three_way_lee_carter"] = "three_way_lee_carter"

    def terms(self) -> list[dict[str, Axis]]:
        return [{"a": "group, age"}, {"b": "age", "lambda": "group", "k": "year"}]


class CommonAgeEffect(_SharedLeeCarter):
    """Each population has its own index, and one b(x) makes them comparable. A VECM then finds
    whether they are tied; gravity dynamics make it coherent."""

    title, source = "Common age effect", "Zhou, Wang, Kaufhold, Li and Tan (2014); Kleinow (2015)"
    formula = "log m(x,t) = ax(x) + bx(x) kt(t), with the same bx for every population"
    usual_dynamics = Vecm()

    type: Literal["common_age_effect"] = "common_age_effect"

    def terms(self) -> list[dict[str, Axis]]:
        return [{"a": "group, age"}, {"b": "age", "k": "group, year"}]
