"""A dataset made from another: causes merged and bridged, populations added, ages regrouped."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from outlive.data.alignment import aligned
from outlive.data.building import grids_of, regrouped
from outlive.data.causes import Basis, bridged, parent, summed_causes
from outlive.data.dataset import Dataset
from outlive.data.grid import require_room
from outlive.data.names import DATASET_NAME, population_name, sex_of
from outlive.data.surface import Cause, Population, Surface
from outlive.errors import InvalidInputError, about
from outlive.records import Note, Options, listing, spans

Name = Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)]
Members = Annotated[list[Name], Field(min_length=1, max_length=2000)]


class Derivation(Options):
    """The steps run in the order of these fields."""

    dataset: str = Field(pattern=f"^{DATASET_NAME}$")
    version: int | None = Field(None, ge=1, lt=10**9)
    """By default the latest."""
    causes: dict[Name, Members | Literal["rest"]] = Field({}, max_length=200)
    """The causes to have, each the sum of some old ones; `rest` is all the others."""
    add: dict[Name, Members] = Field({}, max_length=500)
    """New populations, each the sum of some others."""
    keep: Members | None = None
    """The populations to keep. By default all."""
    ages: list[Annotated[int, Field(ge=0, le=130)]] | None = Field(None, min_length=1)
    """Where the new age groups start. The last takes all older ages."""
    revisions: list[Annotated[int, Field(ge=1, le=9999)]] = Field([], max_length=20)
    """The first years of new classifications of causes, to bridge by comparability ratios."""
    basis: Basis = "latest"
    """The classification whose level is kept. Gaille and Sherris keep the first."""

    def apply(self, source: Dataset, version: int) -> Dataset:
        populations = dict(source.populations)
        steps = [f"Derived from {self.dataset}@{version}."]
        if self.causes:
            populations = self._merged_causes(populations)
            steps += [
                f"The cause {k} is {v if v == 'rest' else ' + '.join(v)}."
                for k, v in self.causes.items()
            ]
        for name, members in self.add.items():
            with about(name, "/derive/add"):
                populations[population_name(name)] = _added(
                    _chosen(populations, members), population_name(name)
                )
            steps.append(f"{name} is {listing(members).replace(', ', ' + ')}.")
        if self.keep:
            with about("keep", "/derive/keep"):
                populations = dict(_chosen(populations, self.keep))
        for name, each in populations.items():
            if not isinstance(each, Surface):
                continue
            with about(name):
                each = regrouped(each, self.ages) if self.ages else each
                populations[name] = (
                    bridged(each, sorted(set(self.revisions)), self.basis)
                    if each.cause and self.revisions
                    else each
                )
        if self.ages:
            steps.append(f"Ages are in groups from {spans(self.ages)}.")
        if self.revisions:
            _require_causes(populations, "/derive/revisions")
            steps.append(
                f"Causes are bridged at {spans(self.revisions)} to the {self.basis} "
                "classification; /data gives the ratios."
            )
        require_room(len(populations), 0)
        return Dataset(
            dict(sorted(populations.items())),
            None,
            [Note(code="derived", detail=step) for step in steps],
        )

    def _merged_causes(self, populations: dict[str, Population]) -> dict[str, Population]:
        causes = _require_causes(populations, "/derive/causes")
        listed = [
            population_name(c)
            for members in self.causes.values()
            if members != "rest"
            for c in members
        ]
        known = {each.cause.name for each in causes.values() if each.cause}
        if unknown := set(listed) - known:
            raise InvalidInputError(
                f"There is no cause {min(unknown)!r}. Choose from: {listing(sorted(known), 40)}.",
                "/derive/causes",
            )
        if len(set(listed)) < len(listed) or list(self.causes.values()).count("rest") > 1:
            raise InvalidInputError(
                "A cause is counted twice. Put each in one new cause only.", "/derive/causes"
            )
        merged = {name: each for name, each in populations.items() if name not in causes}
        for family in {parent(name) for name in causes}:
            own = {
                each.cause.name: each
                for name, each in causes.items()
                if each.cause and parent(name) == family
            }
            for new, members in self.causes.items():
                chosen = (
                    set(own) - set(listed)
                    if members == "rest"
                    else set(map(population_name, members)) & set(own)
                )
                name = population_name(f"{family}/{new}".removeprefix("all/"))
                if (
                    members == "rest"
                    and sum(each.cause.share or 0 for each in own.values() if each.cause) > 1.005
                ):
                    raise InvalidInputError(
                        "These causes overlap, as they sum to more than all deaths, so there "
                        "is no `rest`. List its causes.",
                        "/derive/causes",
                    )
                if chosen:
                    with about(name):
                        merged[name] = summed_causes(
                            [own[each] for each in sorted(chosen)], population_name(new)
                        )
        return merged


def _require_causes(populations: Mapping[str, Population], pointer: str) -> dict[str, Surface]:
    found = {
        name: each for name, each in populations.items() if isinstance(each, Surface) and each.cause
    }
    if not found:
        raise InvalidInputError(
            "This dataset has no causes of death. Upload it with a column for the cause.", pointer
        )
    return found


def _chosen(populations: Mapping[str, Population], names: Sequence[str]) -> dict[str, Population]:
    wanted = [population_name(name) for name in names]
    if unknown := set(wanted) - set(populations):
        raise InvalidInputError(
            f"there is no population {min(unknown)!r}. Choose from: {listing(populations)}."
        )
    if len(set(wanted)) < len(wanted):
        raise InvalidInputError("a population is named twice. Name each once.")
    return {name: populations[name] for name in wanted}


def _added(members: Mapping[str, Population], name: str) -> Surface:
    """Deaths and exposures both add up, over the ages and years that all have."""
    parts = [
        each for each in members.values() if isinstance(each, Surface) and each.deaths is not None
    ]
    if len(parts) < len(members):
        raise InvalidInputError(
            "only populations with deaths and exposures can be added. Upload those."
        )
    causes = {each.cause and each.cause.name for each in parts}
    if len(causes) > 1:
        raise InvalidInputError(
            "these are different causes, whose exposures would count twice. Merge them with "
            "`causes`."
        )
    years = max(each.years[0] for each in parts), min(each.years[-1] for each in parts)
    if years[0] > years[1]:
        raise InvalidInputError("these populations have no year in common. Add others.")
    cut = [each.select((0, 130), years) for each in parts]
    grids, _ = aligned(
        {f"{m} {i}": grid for i, each in enumerate(cut) for m, grid in grids_of(each).items()}
    )
    deaths, exposures = (
        np.sum([grids[f"{m} {i}"].values for i in range(len(cut))], axis=0)
        for m in ("deaths", "exposures")
    )
    axes = grids["deaths 0"]
    summed = Surface.from_counts(axes.ages, axes.widths, axes.years, deaths, exposures)
    cause = parts[0].cause
    if cause:  # the share of the sum, whose whole is the sum of the wholes
        wholes = [
            np.nansum(each.counts()[0]) / each.cause.share
            if each.cause and each.cause.share
            else np.nan
            for each in cut
        ]
        share = np.nansum(deaths) / np.array(wholes).sum()
        cause = Cause(name=cause.name, share=None if np.isnan(share) else share)
    sexes = {each.sex for each in parts}
    repeats = next((each.repeats for each in cut if each.repeats is not None), None)
    return replace(
        summed, sex=sexes.pop() if len(sexes) == 1 else sex_of(name), cause=cause, repeats=repeats
    )
