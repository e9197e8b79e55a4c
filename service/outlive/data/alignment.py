"""One grouping of ages, for measures that differ in theirs or change it over the years."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from outlive.arrays import Bools, Floats, Ints
from outlive.data.grid import Grid, common_years, interval
from outlive.errors import InvalidInputError
from outlive.records import Note, spans

_END = 1000  # where an open group ends
_UNSUMMABLE = ("rates", "probabilities", "survivors", "series")


def aligned(
    grids: Mapping[str, Grid], groups: Sequence[int] | None = None
) -> tuple[dict[str, Grid], list[Note]]:
    """The finest intervals that most years share, or the groups asked for. Counts are summed.

    A year that is grouped more coarsely than most has no values at those ages.
    """
    years = common_years(list(grids.values()))
    stated = _stated_widths(grids)
    parts = {m: _without_overlaps(_Cells.of(grid, stated, years), m) for m, grid in grids.items()}
    present = np.array([each.known.any(axis=0) for m, each in parts.items() if "before" not in m])
    voting = present.all(axis=0) if present.all(axis=0).any() else present.any(axis=0)

    edges = np.unique(
        np.concatenate([[each.starts, each.ends] for each in parts.values()], axis=None)
    )
    crossed = np.any([each.crosses(edges) for each in parts.values()], axis=0)
    kept = edges[2 * crossed[:, voting].sum(axis=1) <= voting.sum()]
    if groups is not None:
        kept = _asked(kept, groups, [m for m in grids if m in _UNSUMMABLE])
    starts, ends = kept[:-1], kept[1:]
    if groups is None:  # a gap between the ages is no interval
        touched = np.any(
            [
                ((c.starts < ends[:, None]) & (c.ends > starts[:, None])).any(axis=1)
                for c in parts.values()
            ],
            axis=0,
        )
        starts, ends = starts[touched], ends[touched]
    widths = np.where(ends == _END, np.inf, ends - starts)
    if groups is None and np.isnan(stated.get(int(starts[-1]), 0)) and widths[-1] == 1:
        widths[-1] = np.nan  # still unstated

    found, notes, lost = {}, [], np.zeros(len(years), bool)
    for measure, cells in parts.items():
        values = cells.summed(starts, ends, measure not in _UNSUMMABLE)
        own = np.searchsorted(years, grids[measure].years)
        if (unknown := grids[measure].unknown) is not None:
            total = np.nansum(np.where(cells.known, cells.values, 0), axis=0)[own]
            values[:, own] *= 1 + np.divide(unknown, total, out=np.zeros(len(own)), where=total > 0)
        found[measure] = replace(
            grids[measure],
            ages=starts,
            widths=widths,
            values=values[:, own],
            lines=None,
            unknown=None,
        )
        lost |= cells.crosses(kept).any(axis=0) & voting
    if groups is None and len(kept) < len(edges):
        detail = (
            "Ages are grouped differently between files or years, so they were summed into "
            f"groups from {spans(starts)}."
        )
        notes.append(Note(code="ages_regrouped", detail=detail))
    if lost.any():
        detail = (
            f"{spans(years[lost])} have wider age groups than most years, so they have no "
            "values at those ages. Wider groups, set by `ages`, would keep them."
        )
        notes.append(Note(code="coarse_years", detail=detail))
    return found, notes


class _Cells:
    """Values [interval, year] on intervals that may overlap."""

    def __init__(self, starts: Ints, ends: Ints, values: Floats) -> None:
        self.starts, self.ends, self.values = starts, ends, values

    @classmethod
    def of(cls, grid: Grid, stated: Mapping[int, float], years: Ints) -> "_Cells":
        widths = np.where(
            np.isnan(grid.widths), [stated[age] for age in grid.ages.tolist()], grid.widths
        )
        ends = np.minimum(grid.ages + np.nan_to_num(widths, nan=1, posinf=_END), _END).astype(int)
        values = np.full((len(ends), len(years)), np.nan)
        values[:, np.searchsorted(years, grid.years)] = grid.values
        return cls(grid.ages, ends, values)

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    def crosses(self, edges: Ints) -> Bools:
        """[edge, year]: whether a known cell has ages on both sides."""
        spanning = (self.starts < edges[:, None]) & (edges[:, None] < self.ends)
        return np.asarray(1.0 * spanning @ self.known > 0)

    def summed(self, starts: Ints, ends: Ints, summable: bool) -> Floats:
        """On other intervals, where known cells fill them exactly."""
        inside = (self.starts >= starts[:, None]) & (self.ends <= ends[:, None])
        if not summable:
            inside &= self.ends - self.starts == (ends - starts)[:, None]
        filled = 1.0 * inside @ (self.known * (self.ends - self.starts)[:, None])
        total = 1.0 * inside @ np.where(self.known, self.values, 0)
        return np.where(filled == (ends - starts)[:, None], total, np.nan)


def _stated_widths(grids: Mapping[str, Grid]) -> dict[int, float]:
    """For a start whose own file does not give its width, what the other files say.

    A bare last age of a file that ends early, as in 80, 85, is open if another file goes on.
    """
    stated: dict[int, float] = {}
    for grid in grids.values():
        for start, width in zip(grid.ages.tolist(), grid.widths.tolist(), strict=True):
            stated[start] = float(np.fmin(stated.get(start, np.nan), width))
    for grid in grids.values():
        last = int(grid.ages[-1])
        grouped = len(grid.ages) > 2 and last - grid.ages[-2] > 1
        if np.isnan(grid.widths[-1]) and grouped and max(stated) > last:
            stated[last] = np.inf
    return stated


def _without_overlaps(cells: _Cells, measure: str) -> _Cells:
    """An interval gives way to the narrower ones within it, and keeps what they leave over."""
    starts, ends, values = cells.starts, cells.ends, cells.values
    if (starts[1:] >= ends[:-1]).all():
        return cells
    for wide in np.argsort(ends - starts, kind="stable"):
        start, end = starts[wide], ends[wide]
        others = (starts < end) & (ends > start) & (ends - starts <= end - start)
        others[wide] = False
        known = ~np.isnan(values[others])
        both = known.any(axis=0) & ~np.isnan(values[wide])
        reach = start + (ends - starts)[others] @ known  # if they run on from its start
        unbroken = (
            np.where(known, ends[others, None], start).max(axis=0, initial=start) == reach
        ) & (np.where(known, starts[others, None], start).min(axis=0, initial=start) == start)
        left = values[wide] - np.nansum(values[others], axis=0)
        summable = measure not in _UNSUMMABLE
        if (
            both & (~unbroken | (reach > end) | (summable & (left < -0.02 * values[wide] - 1)))
        ).any():
            other = np.flatnonzero(others)[np.argmax(known[:, both].any(axis=1))]
            raise InvalidInputError(
                f"the {measure} at ages {_label(start, end)} and "
                f"{_label(starts[other], ends[other])} "
                "overlap, and the one is not made up of the other. Remove one of them."
            )
        for rest in np.unique(reach[both & (reach < end)]) if summable else ():
            remainder = np.where(both & (reach == rest), left.clip(0), np.nan)
            starts, ends, values = (
                np.append(starts, rest),
                np.append(ends, end),
                np.vstack([values, remainder]),
            )
        values[wide, both] = np.nan
    used = ~np.isnan(values).all(axis=1)
    return _Cells(starts[used], ends[used], values[used]) if used.any() else cells


def _asked(edges: Ints, groups: Sequence[int], unsummable: list[str]) -> Ints:
    if unsummable:
        raise InvalidInputError(
            f"{unsummable[0]} cannot be summed into age groups without exposures. Send those too."
        )
    if absent := set(groups) - set(edges[:-1].tolist()):
        raise InvalidInputError(
            f"no interval starts at {spans(absent)}, so a group cannot. They start at "
            f"{spans(edges[:-1])}."
        )
    return np.union1d(groups, edges[-1:])


def _label(start: int, end: int) -> str:
    return interval(start, np.inf if end == _END else end - start)
