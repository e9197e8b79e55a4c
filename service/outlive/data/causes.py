"""Causes of death. A cause is a population that shares its exposures with the others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from outlive.data.surface import Cause, Population, Surface
from outlive.errors import InvalidInputError
from outlive.records import Note, listing, spans

Basis = Literal["latest", "first"]


def parent(name: str) -> str:
    """The population that a cause is of: `female` for `female/circulatory`."""
    return name.rpartition("/")[0] or "all"


def with_causes(
    populations: Mapping[str, Population], causes: Mapping[str, str | None]
) -> tuple[dict[str, Population], list[Note]]:
    """Mark these populations as causes, or with None as all causes; and find each one's share."""
    families: dict[str, dict[str, Surface]] = {}
    for name in causes:
        if isinstance(surface := populations.get(name), Surface):
            named_for_it = causes[name] is None or name.endswith(
                str(causes[name]).replace("/", "-")
            )
            families.setdefault(parent(name) if named_for_it else name, {})[name] = surface
    marked, assumed = dict(populations), []
    for whose, family in families.items():
        if whose not in causes and isinstance(everything := populations.get(whose), Surface):
            family[whose] = everything
        own = {
            name: np.nansum(each.rates if each.deaths is None else each.deaths)
            for name, each in family.items()
        }
        parts = [name for name in family if causes.get(name)]
        if len(parts) == len(family) > 1:
            assumed.append(whose)
        whole = next(
            (own[name] for name in family if not causes.get(name)), sum(own[name] for name in parts)
        )
        for name in parts:
            share = own[name] / whole if whole and family.keys() - {name} else None
            marked[name] = replace(family[name], cause=Cause(name=causes[name], share=share))
    detail = (
        f"{listing(assumed, 5)}: no row is for all causes, so these causes are taken to be all "
        "deaths, each counted once. If they are not, add rows with the cause `all`."
    )
    return marked, [Note(code="causes_assumed_complete", detail=detail)] if assumed else []


def summed_causes(parts: Sequence[Surface], name: str = "sum") -> Surface:
    """Deaths add up, and exposures stay as they are."""
    shares = [each.cause.share if each.cause else None for each in parts]
    cause = Cause(name=name, share=None if None in shares else sum(filter(None, shares)))
    first = parts[0]
    if any(
        each.rates.shape != first.rates.shape or each.years[0] != first.years[0] for each in parts
    ):
        raise InvalidInputError(
            "its causes cover different ages or years. Merge causes of one classification."
        )
    deaths = (
        None
        if first.deaths is None
        else np.sum(np.array([each.deaths for each in parts], float), axis=0)
    )
    return replace(
        first, rates=np.sum([each.rates for each in parts], axis=0), deaths=deaths, cause=cause
    )


def bridged(surface: Surface, revisions: Sequence[int], basis: Basis) -> Surface:
    """Without the steps that changes of classification make (Gaille and Sherris 2011).

    At each age, the comparability ratio is the sum of the rates in a revision's first two years
    over that in the two years before. Those two sums then agree.
    """
    assert surface.cause is not None
    factors, ratios = np.ones(surface.rates.shape), {}
    for year in revisions:
        at = year - surface.years[0]
        if at < 2 or at + 2 > len(surface.years):
            raise InvalidInputError(
                f"a revision in {year} needs data from {year - 2} to {year + 1}, and these are of "
                f"{spans(surface.years)}. Leave it out."
            )
        before, after = (surface.rates[:, first : first + 2].sum(axis=1) for first in (at - 2, at))
        ratio = np.divide(after, before, out=np.ones(len(after)), where=(before > 0) & (after > 0))
        factors[:, at:] /= ratio[:, None]
        ratios[year] = ratio.tolist()
    if basis == "latest":
        factors /= factors[:, -1:]
    return replace(
        surface,
        rates=surface.rates * factors,
        deaths=None if surface.deaths is None else surface.deaths * factors,
        cause=surface.cause.model_copy(
            update={"comparability": surface.cause.comparability | ratios}
        ),
    )
