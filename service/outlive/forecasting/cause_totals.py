"""All-cause mortality as the sum of forecasts by cause, path by path."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.forecasting.mortality import Mortality, Outlook, RatesOf
from outlive.records import Note, listing

Weights = dict[str, dict[str, float]]
"""By the name of each total, what each of its causes is multiplied by."""

_SLACK = 0.005  # in the causes' shares of all deaths, for rounding and deaths of unknown age


class CauseTotal(Mortality):
    """The closure is applied to the sum, since Kannisto's law is not one of single causes."""

    def __init__(self, parts: Sequence[tuple[Mortality, float]]) -> None:
        first = parts[0][0]
        self._parts, self._first = parts, first
        self.first_year, self.horizon = first.first_year, first.horizon
        self.sex, self.cause = first.sex, None
        self.observed = np.sum([part.observed for part, _ in parts], axis=0)

    @classmethod
    def of(cls, weights: Mapping[str, float], find: Callable[[str], Outlook]) -> "CauseTotal":
        return cls([(find(name).of_rates(), weight) for name, weight in weights.items()])

    @property
    def path_count(self) -> int:
        return self._first.path_count

    @property
    def fitted_ages(self) -> tuple[int, int]:
        return self._first.fitted_ages

    def modelled_in(self, year: int, ages: Ints) -> Floats:
        return np.asarray(sum(part.modelled_in(year, ages) for part, _ in self._parts))

    def unclosed(self, paths: slice | None) -> RatesOf:
        parts = [(part.unclosed(paths), weight) for part, weight in self._parts if weight]

        def rates(steps: slice, ages: Ints) -> Floats:
            return np.asarray(sum(weight * each(steps, ages) for each, weight in parts))

        return rates


def families(populations: Mapping[str, Population]) -> dict[str, dict[str, Surface]]:
    """The causes, by whose they are: `usa/female/7` is a cause of `usa/female`."""
    found: dict[str, dict[str, Surface]] = {}
    for name, each in populations.items():
        if isinstance(each, Surface) and each.cause:
            whose = name.rpartition("/")[0]
            found.setdefault(whose if "/" in whose else f"{whose}/all", {})[name] = each
    return found


def totals(
    surfaces: Mapping[str, Surface], scales: Mapping[str, float]
) -> tuple[Weights, list[Note]]:
    """The sets of causes that make up all deaths."""
    found, notes, scaled = {}, [], set()
    for whose, family in families(surfaces).items():
        causes = {name: each.cause for name, each in family.items() if each.cause}
        share = sum(cause.share or 0 for cause in causes.values())
        if whose in surfaces or len({tuple(each.ages) for each in family.values()}) > 1:
            continue
        if abs(share - 1) <= _SLACK:
            found[whose] = {name: scales.get(cause.name, 1.0) for name, cause in causes.items()}
            scaled |= {cause.name for cause in causes.values()}
        elif len(family) > 1:
            detail = (
                f"{whose}: these causes are {share:.1%} of its deaths, so they have no total to "
                "price. Include every cause once; `cause_scales` can then remove some."
            )
            notes.append(Note(code="causes_incomplete", detail=detail))
    if unknown := set(scales) - scaled:
        choices = (
            f"Choose from: {listing(sorted(scaled), 40)}."
            if scaled
            else "Include every cause of a population, each once."
        )
        raise InvalidInputError(
            f"{min(unknown)[:200]!r} is in no total of causes. {choices}", "/cause_scales"
        )
    if not all(any(weights.values()) for weights in found.values()):
        raise InvalidInputError(
            "Every cause is removed, so nobody would die. Keep one.", "/cause_scales"
        )
    return found, notes
