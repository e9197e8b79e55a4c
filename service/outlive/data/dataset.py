"""A dataset: named populations, assembled from an upload or merged with one."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from outlive.data.building import NoRatesError, build, grids_of
from outlive.data.causes import parent, with_causes
from outlive.data.grid import Grid, Upload, require_room
from outlive.data.names import sex_of
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError, about
from outlive.records import Note, listing

_EVENTS = {"deaths", "rates", "probabilities", "survivors", "series"}
_MOST_NOTES_OF_A_KIND = 6


@dataclass(frozen=True)
class Dataset:
    populations: dict[str, Population]
    naming: tuple[str, ...] | None  # the columns behind the names, if a file gave them
    notes: list[Note]

    @property
    def digest(self) -> str:
        """The same for the same cells, however they were written."""
        digest = hashlib.sha256()
        for name, population in sorted(self.populations.items()):
            if isinstance(population, Surface) and population.cause:
                digest.update(population.cause.model_dump_json(exclude={"share"}).encode())
            if population.repeats is not None:
                digest.update(population.repeats.tobytes())
            for measure, grid in sorted(grids_of(population).items()):
                digest.update(repr((name, measure, grid.values.shape)).encode())
                for array in (grid.ages, grid.widths, grid.years, grid.values):
                    # There are many NaNs, and two zeros.
                    digest.update(
                        np.where(np.isnan(array), np.nan, array + 0.0).astype("<f8").tobytes()
                    )
        return digest.hexdigest()


def assemble(upload: Upload, base: Dataset | None = None) -> Dataset:
    """The upload as a dataset; or `base` with the upload's cells in place of its own."""
    populations = dict(base.populations) if base else {}
    given, unusable = _with_shared_exposures(upload), {}
    noted: dict[Note, list[str]] = {}
    cells = sum(map(_size, populations.values()))
    for name, grids in given.items():
        stored = populations.get(name)
        try:
            with about(name):
                population, own_notes = build(grids, stored, upload)
        except NoRatesError as error:  # as where only one of the files has it
            if stored:
                raise
            unusable[name] = error.detail
            continue
        if isinstance(population, Surface):
            cause = stored.cause if isinstance(stored, Surface) else None
            population = replace(population, sex=sex_of(name), cause=cause)
        populations[name] = population
        cells += _size(population) - (_size(stored) if stored else 0)
        require_room(len(populations), cells)
        for note in own_notes:
            noted.setdefault(note, []).append(name)
    notes = list(upload.notes)
    if len(unusable) == len(given):
        first, *_, last = [*unusable.values()] * 2
        raise InvalidInputError(
            first if len(given) == 1 else f"No population can be read. {first} {last}"
        )
    if unusable:
        detail = (
            f"These have no death rates, and are left out: {listing(unusable)}. "
            f"{next(iter(unusable.values()))}"
        )
        notes.append(Note(code="populations_dropped", detail=detail))
    if new := {n: c for n, c in upload.causes.items() if not (base and n in base.populations)}:
        old = {
            n: p.cause.name for n, p in populations.items() if isinstance(p, Surface) and p.cause
        }
        populations, assumed = with_causes(populations, old | new)
        notes += assumed
    naming = base.naming if base and upload.naming is None else upload.naming
    return Dataset(
        dict(sorted(populations.items())),
        naming,
        notes + _gathered(noted, len(given) - len(unusable)),
    )


def _gathered(noted: dict[Note, list[str]], populations: int) -> list[Note]:
    """Each note once, with its populations; and of each kind only the first few."""
    by_code: dict[str, list[Note]] = {}
    for note, names in noted.items():
        named = note if len(names) == populations else note.about(listing(names, 5))
        by_code.setdefault(note.code, []).append(named)
    for code, notes in by_code.items():
        if len(notes) > _MOST_NOTES_OF_A_KIND:
            detail = f"There are {len(notes) - _MOST_NOTES_OF_A_KIND} more like it; see /quality."
            notes[_MOST_NOTES_OF_A_KIND:] = [Note(code=code, detail=detail)]
    return [note for notes in by_code.values() for note in notes]


def _with_shared_exposures(upload: Upload) -> dict[str, dict[str, Grid]]:
    """Each cause with its population's exposures, if it has none of its own."""
    shared = {
        name: grids
        for name, grids in upload.grids.items()
        if name not in upload.causes
        and name in map(parent, upload.causes)
        and not _EVENTS & set(grids)
    }
    return {
        name: (shared.get(parent(name), {}) if name in upload.causes else {}) | grids
        for name, grids in upload.grids.items()
        if name not in shared
    }


def _size(population: Population) -> int:
    return sum(grid.values.size for grid in grids_of(population).values())
