"""What a user can say about a file where the file itself is ambiguous."""

import codecs
import re
from contextlib import suppress
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field, field_validator

from outlive.data.reading.vocabulary import plain
from outlive.records import Options

Part = Literal["deaths", "exposures", "population", "rates", "probabilities", "table", "series"]
Role = Literal[
    "year",
    "age",
    "sex",
    "region",
    "group",
    "cause",
    "measure",
    "value",
    "deaths",
    "exposures",
    "initial_exposures",
    "population",
    "rates",
    "probabilities",
    "survivors",
    "ignore",
]
_SCALED = ("deaths", "exposures", "population", "rates", "probabilities")
_TEXT_ENCODINGS = (
    "utf-",
    "cp",
    "iso8859",
    "mac-",
    "ascii",
    "koi8",
    "shift_jis",
    "gb",
    "big5",
    "euc",
)


def _known_encoding(name: str) -> str:
    with suppress(LookupError, ValueError):
        if codecs.lookup(name).name.startswith(_TEXT_ENCODINGS):
            return name
    raise ValueError("this encoding is unknown; try utf-8, utf-16, cp1252 or cp1250")


Encoding = Annotated[str, Field(max_length=40), AfterValidator(_known_encoding)] | None
Texts = Annotated[list[Annotated[str, Field(max_length=300)]], Field(max_length=200)]


class ReadOptions(Options):
    column: Texts = Field(default_factory=list)
    """What a column holds, as ROLE:HEADER, such as `exposures:Lives`. It may be repeated."""
    sheet: Texts = Field(default_factory=list)
    """A workbook's sheet or an archive's file to read, as NAME or PART:NAME; `*` is every one with
    a table. It may be repeated."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where numbers such as 1,234 leave it open."""
    scale: Texts = Field(default_factory=list)
    """Units, as MEASURE:NUMBER. `rates:1000` is per 1,000 and `deaths:1000` is in thousands; a
    number alone is for rates and probabilities. It may be repeated."""
    encoding: Encoding = None
    """The text's encoding, such as `cp1250`, if it is not Unicode."""
    open_age: bool | None = None
    """Whether a last age that is written without a plus sign is open-ended."""
    population_date: Literal["january", "mid_year", "december"] | None = None
    """When a population was counted, whatever the file says; `december` is on the 31st. If it does
    not say, on 1 January for a `population` part, and in mid-year for a column of a `table`."""
    exposure: Literal["central", "initial"] = "central"
    """Whether exposures are person-years, or lives at the start of the year."""
    unknown_age: Literal["spread", "drop"] = "spread"
    """Whether counts of unknown age are shared among the known ages, in proportion."""
    year: int | None = Field(None, ge=1, le=9999)
    """The year of a file that gives none."""
    sex: Literal["female", "male", "total"] | None = None
    """The sex of a file whose rows and columns give none. It overrules a title."""
    age: int | None = Field(None, ge=0, le=130)
    """For a `series` file with many ages, the one to keep."""
    ages: str | None = Field(None, pattern=r"^[0-9]{1,3}(,[0-9]{1,3}){0,130}$")
    """Sum into groups that start at these ages, as in `0,1,5,10`. The last takes all older ages."""

    @field_validator("column")
    @classmethod
    def _known_roles(cls, texts: list[str]) -> list[str]:
        for text in texts:
            if text.partition(":")[0] not in get_args(Role) or not text.partition(":")[2]:
                raise ValueError(f"write ROLE:HEADER, with a role of {', '.join(get_args(Role))}")
        return texts

    @field_validator("scale")
    @classmethod
    def _known_scales(cls, texts: list[str]) -> list[str]:
        for text in texts:
            measure, _, number = text.rpartition(":")
            if measure not in ("", *_SCALED) or not re.fullmatch("[1-9][0-9]{0,9}", number):
                raise ValueError(f"write MEASURE:NUMBER, with a measure of {', '.join(_SCALED)}")
        return texts

    @property
    def roles(self) -> dict[str, str]:
        """By header, in its plain spelling."""
        return {plain(header): role for role, _, header in (t.partition(":") for t in self.column)}

    @property
    def groups(self) -> list[int] | None:
        return sorted(map(int, self.ages.split(","))) if self.ages else None

    def sheets(self, part: Part) -> list[str]:
        split = [text.partition(":") for text in self.sheet]
        parts = get_args(Part)
        return [
            rest if first == part else first + mark + rest
            for first, mark, rest in split
            if first == part or not (rest and first in parts)
        ]

    def scale_of(self, measure: str) -> int | None:
        scales = {name: int(number) for name, _, number in (t.rpartition(":") for t in self.scale)}
        bare = scales.get("") if measure in ("rates", "probabilities") else None
        return scales.get(measure.removeprefix("initial_"), bare)
