"""Populations' names, from just those labels that are needed to tell cells apart."""

import pandas as pd

from outlive.data.names import population_name
from outlive.data.reading.cells import FIELDS
from outlive.errors import InvalidInputError
from outlive.records import listing

Naming = tuple[str, ...]
"""The labels that make up a name, in order."""

_ORDER = {"region": 0, "group": 1, "sex": 3, "cause": 4, "column": 5}
_CELL = ["measure", "age", "width", "year"]


def choose_naming(cells: pd.DataFrame, earlier: Naming | None) -> Naming:
    """The labels of an earlier version, which a new one must keep; else the fewest that do."""
    labels = sorted(cells.columns.difference(list(FIELDS)), key=lambda label: _ORDER.get(label, 2))
    needed = list(labels)
    distinct = _count_distinct(cells, needed)
    # Labels with no known role, such as flags, are the first to go.
    for label in sorted(labels, key=lambda each: (each in (earlier or ()), each in _ORDER)):
        rest = [other for other in needed if other != label]
        if (
            label != "sex"
            and label not in (earlier or ())
            and _needless(cells, label, rest, distinct)
        ):
            needed = rest
    if earlier is not None and tuple(needed) != earlier:
        raise InvalidInputError(
            f"This dataset names its populations by {_described(earlier)}, and this upload would "
            f"name them by {_described(tuple(needed))}. A new version may not rename them: keep "
            "the same columns, or upload it under a new dataset name."
        )
    return tuple(needed)


def names(cells: pd.DataFrame, naming: Naming) -> "pd.Series[str]":
    if not naming:
        return pd.Series("all", index=cells.index)
    labels = cells[list(naming)].fillna("")
    distinct = labels.drop_duplicates()
    for row, *parts in distinct.itertuples():
        if "" in parts:
            raise InvalidInputError(
                f"{cells.at[row, 'part']!s}: line {cells.at[row, 'line']!s} gives no "
                f"{_described((naming[parts.index('')],))}, which the other rows are told apart "
                "by. Give it in every row of every file."
            )
    joined = [
        population_name("/".join(part.replace("/", "-") for part in parts))
        for parts in distinct.itertuples(index=False)
    ]
    return labels.merge(distinct.assign(name=joined), how="left")["name"].set_axis(cells.index)


def _needless(cells: pd.DataFrame, label: str, rest: list[str], distinct: int) -> bool:
    if _count_distinct(cells, rest) < distinct:
        return False
    # Two regions that share no year do not collide, but they are still not one population.
    if label in _ORDER:
        known = cells[label].map(lambda text: text.lower(), na_action="ignore")
        return known.nunique() <= 1
    return True


def _count_distinct(cells: pd.DataFrame, labels: list[str]) -> int:
    return int((~cells.duplicated(labels + list(cells.columns.intersection(_CELL)))).sum())


def _described(naming: Naming) -> str:
    return listing(naming) or "nothing"
