"""Populations' names, from just those labels that are needed to tell cells apart."""

import numpy as np
import pandas as pd

from outlive.arrays import Ints
from outlive.data.names import population_name
from outlive.data.reading.text import UNREADABLE
from outlive.errors import InvalidInputError
from outlive.records import listing

Naming = tuple[str, ...]
"""The labels that make up a name, in order."""

Group = dict[str, str]

_ORDER = {"region": 0, "group": 1, "sex": 3, "cause": 4, "column": 5, "age": 6}
_SHARED_BY_CAUSES = ("exposures", "initial_exposures", "population")


def choose_naming(groups: list[Group], codes: Ints, places: Ints, earlier: Naming | None) -> Naming:
    """The labels of an earlier version, which a new one must keep; else the fewest that do.

    Each cell has the code of its group, and a number for its place by age and year.
    """

    def count_distinct(labels: list[str]) -> int:
        names = np.array([repr([each.get(k) for k in ("measure", *labels)]) for each in groups])
        numbered = np.unique(names, return_inverse=True)[1]
        return len(pd.unique(places * len(groups) + numbered[codes]))

    present = {label for each in groups for label in each} - {"measure"}
    needed = sorted(present, key=lambda label: (_ORDER.get(label, 2), label))
    if len(needed) > 40:
        raise InvalidInputError(f"There are {len(needed)} columns of text. Keep at most 40.")
    distinct = count_distinct(needed)
    # The labels most like identifiers go first.
    for label in sorted(needed, key=lambda each: -len(_values(groups, each))):
        if label == "sex" or label in (earlier or ()):
            continue
        rest = [other for other in needed if other != label]
        if len(_values(groups, label)) <= 1 or (
            label not in _ORDER and count_distinct(rest) == distinct
        ):
            needed = rest
    if earlier is not None and tuple(needed) != earlier:
        raise InvalidInputError(
            f"This dataset names its populations by {_described(earlier)}, and this upload would "
            f"name them by {_described(tuple(needed))}. A new version may not rename them: keep "
            "the same columns, or upload it under a new dataset name."
        )
    return tuple(needed)


def names(groups: list[Group], naming: Naming) -> list[str]:
    """Each group's population. Exposures with no cause get the name that their causes start
    with."""
    only = {label: values.pop() for label in naming if len(values := _values(groups, label)) == 1}
    found = []
    for group in groups:
        shared = group["measure"] in _SHARED_BY_CAUSES and "cause" not in group
        parts = {k: group.get(k) or only.get(k) for k in naming if not (k == "cause" and shared)}
        if lacking := [label for label, text in parts.items() if not text]:
            raise InvalidInputError(
                f"Some of the {group['measure']} give no {lacking[0]}, by which other rows "
                "are told "
                "apart. Give it in every row of every file"
                + (", or set `sex`." if lacking[0] == "sex" else ".")
            )
        if any(UNREADABLE.search(str(text)) for text in parts.values()):
            raise InvalidInputError(
                "A name is neither UTF-8 nor Western European text. Save the file as UTF-8, or set "
                "`encoding`, such as cp1250, cp1251 or shift_jis."
            )
        found.append(
            population_name("/".join(str(t).replace("/", "-") for t in parts.values()) or "all")
        )
    return found


def _values(groups: list[Group], label: str) -> set[str]:
    return {" ".join(each[label].lower().split()) for each in groups if label in each}


def _described(naming: Naming) -> str:
    return listing(naming) or "nothing"
