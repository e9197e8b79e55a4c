"""Names of populations, and references to them."""

import re
import unicodedata
from typing import NamedTuple

from outlive.errors import InvalidInputError

DATASET_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
LONGEST_NAME = 200
_REFERENCE = re.compile(rf"({DATASET_NAME})(?:@([1-9][0-9]{{0,8}}))?/(.+)")


class Reference(NamedTuple):
    dataset: str
    version: int | None
    population: str

    @classmethod
    def parse(cls, text: str) -> "Reference":
        found = _REFERENCE.fullmatch(text)
        if not found:
            raise InvalidInputError(
                f"{text[:80]!r} is not a population reference. Write dataset/population, as in "
                "usa/female, or usa@3/female for one version."
            )
        return cls(found[1], int(found[2]) if found[2] else None, population_name(found[3]))

    def __str__(self) -> str:
        return f"{self.dataset}{f'@{self.version}' if self.version else ''}/{self.population}"


def dataset_name(text: str) -> str:
    if not re.fullmatch(DATASET_NAME, text):
        raise InvalidInputError(
            f"{text[:80]!r} cannot be a name. Start with a letter or a digit, and use up to "
            "64 letters, digits, dots, dashes and underscores."
        )
    return text


def population_name(text: str) -> str:
    """The one spelling of a name: lower case, with single spaces."""
    name = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if (
        not name
        or len(name) > LONGEST_NAME
        or any(unicodedata.category(c) in ("Cc", "Cs") for c in name)
    ):
        raise InvalidInputError(
            f"{text[:80]!r} cannot name a population. Use 1 to {LONGEST_NAME} printable characters."
        )
    return name


def sex_of(name: str) -> str:
    return next((part for part in name.split("/") if part in ("female", "male")), "total")
