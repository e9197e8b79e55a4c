"""Maximum likelihood for a predictor that is a sum of products of vectors, such as a + b k + g.

A cell uses one entry of each vector, so the information matrix is a few weighted counts. No design
matrix is ever made.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from outlive.arrays import Floats, Ints
from outlive.errors import FitError
from outlive.models.likelihoods import Likelihood

Vectors = dict[str, Floats]

_MOST_STEPS, _MOST_SWEEPS = 300, 5000
_GAIN = 1e-8  # in log-likelihood, that the next step must promise
_LEAST_DAMPING = 1e-11


class Term(NamedTuple):
    """The product of some vectors' entries and a known number, in each cell."""

    vectors: tuple[str, ...]
    known: Floats | float = 1.0


class NotConvergedError(FitError):
    def __init__(
        self,
        detail: str = "The fit did not converge: the data do not settle all of this model's "
        "parameters. Use more years, older ages or a simpler model, such as lee_carter.",
        pointer: str | None = None,
    ) -> None:
        super().__init__(detail, pointer)


@dataclass(frozen=True)
class Problem:
    likelihood: Likelihood
    deaths: Floats  # by cell; these and the sizes are multiplied by the cells' weights
    sizes: Floats
    positions: Mapping[str, Ints]  # by vector, the entry that each cell uses
    terms: Sequence[Term]  # each vector is in one
    constraints: Mapping[str, Floats] = field(default_factory=dict)
    """By vector, rows whose products with it stay as they start."""
    offset: Floats | float = 0.0

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each vector is among all the parameters."""
        ends = np.cumsum([each.max() + 1 for each in self.positions.values()]).tolist()
        return dict(zip(self.positions, map(slice, [0, *ends], ends), strict=False))

    @property
    def size(self) -> int:
        return int(max(block.stop for block in self.blocks.values()))

    def predictor(self, vectors: Vectors) -> Floats:
        return np.asarray(sum((self._product(t, vectors) for t in self.terms), self.offset))

    def log_likelihood(self, vectors: Vectors) -> float:
        """Over that of the data's own rates, roughly, which keeps small gains from rounding."""
        predictor, (own, cumulant) = self.predictor(vectors), self._saturated
        with np.errstate(over="ignore", invalid="ignore"):  # a wild step is then no gain
            excess = self.likelihood.cumulant(predictor) - cumulant
            return float(np.sum(self.deaths * (predictor - own) - self.sizes * excess))

    def first_guess(self) -> Vectors:
        """For a linear predictor, weighted least squares on the data's own rates."""
        zeros = {name: np.zeros(each.stop - each.start) for name, each in self.blocks.items()}
        own = self._saturated[0]
        weights = self.sizes * self.likelihood.moments(own)[1]
        equations = self._equations(zeros, weights * (own - self.offset), weights)
        return self._moved(zeros, equations.step(_LEAST_DAMPING))

    def maximise(
        self, start: Vectors, runs_away: Callable[[Vectors], bool] | None = None
    ) -> Vectors:
        """By steps in all the vectors at once, damped where a step would not gain."""
        vectors, best, damping = start, self.log_likelihood(start), _LEAST_DAMPING
        for _ in range(_MOST_STEPS):
            if runs_away and runs_away(vectors):
                break
            equations = self._equations(vectors, *self._residuals(vectors))
            step = equations.step(damping)
            if equations.score @ step < _GAIN:
                if damping == _LEAST_DAMPING:
                    return self._moved(vectors, step)
                damping = _LEAST_DAMPING
                continue
            while True:
                moved = self._moved(vectors, step + self._bend(equations, step, damping))
                if (reached := self.log_likelihood(moved)) > best - _GAIN:
                    break
                if (damping := max(10 * damping, 1e-8)) > 1e8:
                    raise NotConvergedError
                step = equations.step(damping)
            vectors, best, damping = moved, reached, max(damping / 10, _LEAST_DAMPING)
        raise NotConvergedError

    def maximise_by_turns(self, start: Vectors) -> Vectors:
        """One vector at a time, for many parameters that hardly depend on one another."""
        vectors = dict(start)
        for _ in range(_MOST_SWEEPS):
            gain = 0.0
            for name, positions in self.positions.items():
                residuals, variances = self._residuals(vectors)
                slope = self._slope(name, vectors)
                score = np.bincount(positions, residuals * slope)
                step = score / np.maximum(np.bincount(positions, variances * slope**2), 1e-300)
                most = 1 / max(np.abs(slope).max(), 1e-300)  # no log rate moves by over 1
                vectors[name] = vectors[name] + step.clip(-most, most)
                gain += float(score @ step)
            if gain < _GAIN:
                return vectors
        raise NotConvergedError

    @cached_property
    def _saturated(self) -> tuple[Floats, Floats]:
        own = self.likelihood.link((self.deaths + 0.1) / (self.sizes + 0.2))
        return own, self.likelihood.cumulant(own)

    def _product(self, term: Term, vectors: Vectors, but: str = "") -> Floats | float:
        entries = (vectors[name][self.positions[name]] for name in term.vectors if name != but)
        result: Floats | float = math.prod(entries, start=term.known)
        return result

    def _slope(self, name: str, vectors: Vectors) -> Floats | float:
        """That of each cell's predictor in its entry of this vector."""
        return self._product(next(t for t in self.terms if name in t.vectors), vectors, name)

    def _residuals(self, vectors: Vectors) -> tuple[Floats, Floats]:
        mean, variance = self.likelihood.moments(self.predictor(vectors))
        return self.deaths - self.sizes * mean, self.sizes * variance

    def _moved(self, vectors: Vectors, step: Floats) -> Vectors:
        return {name: vectors[name] + step[block] for name, block in self.blocks.items()}

    def _score(self, slopes: Sequence[Floats | float], residuals: Floats) -> Floats:
        pairs = zip(self.positions.values(), slopes, strict=True)
        return np.concatenate([np.bincount(at, residuals * slope) for at, slope in pairs])

    @cached_property
    def _entries(self) -> Ints:
        """Where each cell adds to the information's upper triangle, for each pair of vectors."""
        places = [self.blocks[name].start + at for name, at in self.positions.items()]
        pairs = combinations_with_replacement(places, 2)
        return np.concatenate([row * self.size + column for row, column in pairs])

    @cached_property
    def _products(self) -> list[Term]:
        return [term for term in self.terms if len(term.vectors) == 2]

    def _held(self, vectors: Vectors) -> Floats:
        """The constraints. Also no b moves along itself, or along another b whose index runs over
        the same years: the indices can do that, and the equations would be singular."""
        rows = [(name, row) for name, each in self.constraints.items() for row in each]
        for (b, k), (other_b, other_k) in product([t.vectors for t in self._products], repeat=2):
            if self.positions[k] is self.positions[other_k] and vectors[other_b].any():
                rows.append((b, vectors[other_b]))
        held = np.zeros((len(rows), self.size))
        for whole, (name, row) in zip(held, rows, strict=True):
            whole[self.blocks[name]] = row
        return held

    def _equations(self, vectors: Vectors, residuals: Floats, variances: Floats) -> "_Equations":
        slopes = [self._slope(name, vectors) for name in self.positions]
        pairs = combinations_with_replacement(slopes, 2)
        products = np.concatenate([variances * one * other for one, other in pairs])
        information = np.asarray(np.bincount(self._entries, products, self.size**2), float)
        surprises = []
        for term in self._products:
            rows, columns = (
                self.blocks[name].start + self.positions[name] for name in term.vectors
            )
            surprises.append((rows * self.size + columns, residuals * term.known))
        score, held = self._score(slopes, residuals), self._held(vectors)
        return _Equations(
            score, information.reshape(self.size, -1), surprises, held, slopes, variances
        )

    def _bend(self, equations: "_Equations", step: Floats, damping: float) -> Floats | float:
        """A step in both b and k moves b k by their product too. This takes that back, so that the
        step follows a curved ridge (Transtrum and Sethna 2012)."""
        if not self._products:
            return 0.0
        steps = {name: step[block] for name, block in self.blocks.items()}
        moves = sum(self._product(term, steps) for term in self._products)
        return equations.step(damping, self._score(equations.slopes, -equations.variances * moves))


class _Equations:
    """information @ step = score, among the steps that keep the constraints.

    The observed information gives Newton's method, which is quick near a peak. Where it is not
    positive definite, the expected information stands in. They differ by the `surprises`.
    """

    def __init__(
        self,
        score: Floats,
        information: Floats,
        surprises: Sequence[tuple[Ints, Floats]],  # places in the flat matrix, and amounts
        held: Floats,
        slopes: Sequence[Floats | float],
        variances: Floats,
    ) -> None:
        self.score, self.slopes, self.variances = score, slopes, variances
        diagonal = information.diagonal()
        # Damping and constraints are sized by the diagonal, so the parameters' units do not matter.
        self._diagonal = np.maximum(diagonal, 1e-20 * diagonal.max())
        self._held: Floats = held / np.sqrt(held**2 @ (1 / self._diagonal))[:, None]
        self._information, self._surprises = information, surprises
        self._solvers: dict[float, tuple[Floats, Floats]] = {}

    def step(self, damping: float, score: Floats | None = None) -> Floats:
        if damping not in self._solvers:
            factor = self._factor(damping)
            self._solvers[damping] = factor, self._corrections(factor)
        factor, corrections = self._solvers[damping]
        free = _solve(factor, self.score if score is None else score)
        return np.asarray(free - corrections @ (self._held @ free))

    def _factor(self, damping: float) -> Floats:
        """Cholesky's, of the damped information plus held' held. LAPACK works on it in place."""
        for surprises in (self._surprises, []):
            flat = self._information.flatten()
            flat[:: len(self.score) + 1] += damping * self._diagonal
            for places, each in surprises:
                np.subtract.at(flat, places, each)
            matrix = flat.reshape(self._information.shape).T
            if len(self._held):
                matrix = blas.dsyrk(1, self._held.T, beta=1, c=matrix, lower=1, overwrite_c=1)
            factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
            if not failed:
                return np.asarray(factor)
        raise NotConvergedError

    def _corrections(self, factor: Floats) -> Floats:
        """[parameter, constraint]: the cheapest move that changes one constraint alone, by 1."""
        if not len(self._held):
            return self._held.T
        pulls = _solve(factor, self._held.T)
        return np.asarray(pulls @ np.linalg.inv(self._held @ pulls))


def _solve(factor: Floats, sides: Floats) -> Floats:
    return np.asarray(lapack.dpotrs(factor, sides, lower=1)[0])
