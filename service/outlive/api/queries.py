"""Query parameters that several views of a forecast share."""

import re
from collections.abc import Callable
from typing import Annotated

from fastapi import Path
from pydantic import AfterValidator, Field, TypeAdapter, ValidationError, WithJsonSchema

from outlive.api import examples
from outlive.data.names import DATASET_NAME, dataset_name
from outlive.forecasting.settings import Levels
from outlive.records import Options

_LEVELS: TypeAdapter[tuple[float, ...]] = TypeAdapter(Levels)


def to_range(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"\[? *(\d{1,4}) *(?:, *(\d{1,4}))? *\]?", text, re.ASCII)
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise ValueError("write a range as first,last, as in 65,120; or give one number")
    return int(found[1]), int(found[2] or found[1])


def to_levels(text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else _LEVELS.validate_python(text.split(","))
    except ValidationError:
        raise ValueError("give up to ten fractions between 0 and 1, as in 0.8,0.95") from None


def _checked_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _shown_as_list(of: str, most: int) -> WithJsonSchema:
    """Text with commas is how OpenAPI sends a list that is not exploded."""
    return WithJsonSchema(
        {"type": "array", "items": {"type": of}, "minItems": 1, "maxItems": most, "explode": False}
    )


RangeText = Annotated[str, _checked_by(to_range), _shown_as_list("integer", 2)]
LevelsText = Annotated[str, _checked_by(to_levels), _shown_as_list("number", 10)]


Name = Annotated[
    str,
    Path(
        description="Up to 64 letters, digits, `.`, `-` and `_`.",
        examples=[examples.DATASET],
        json_schema_extra={"pattern": f"^{DATASET_NAME}$"},
    ),
    AfterValidator(dataset_name),
]


class DeletionQuery(Options):
    version: int | None = Field(None, ge=1, lt=10**9)
    """By default every version."""


class PopulationQuery(Options):
    population: str | None = Field(None, examples=[examples.POPULATION])
    """A reference as it was sent. It may be left out if the forecast has only one."""


class LevelsQuery(Options):
    levels: LevelsText | None = Field(None, examples=[[0.8, 0.95]])
    """The intervals' levels, separated by commas. By default the forecast's."""


class YearsQuery(PopulationQuery):
    years: RangeText | None = Field(None, examples=[[2020, 2030]])
    """First and last year. By default every forecast year."""


class CellsQuery(YearsQuery):
    ages: RangeText | None = Field(None, examples=[[65, 70]])
    """First and last single age, up to 120. By default the fitted ages."""
