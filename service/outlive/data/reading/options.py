"""What a user can say about a file where the file itself is ambiguous."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from outlive.records import Options

Part = Literal["deaths", "exposures", "population", "rates", "probabilities", "table", "series"]


class ReadOptions(Options):
    encoding: str | None = Field(
        None,
        max_length=40,
        description="The text's encoding, such as `cp1250`. By default UTF-8, UTF-16 or cp1252.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where numbers such as 1,234 leave it open."
    )
    open_age: bool | None = Field(
        None, description="Whether a last age that is written without a plus sign is open-ended."
    )
    population_date: Literal["january", "mid_year"] | None = Field(
        None,
        description="When a population was counted. By default on 1 January for a `population` "
        "part, and in mid-year for a column of a `table`.",
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            known = name is None or codecs.lookup(name).name.startswith(_TEXT_ENCODINGS)
        except (LookupError, ValueError):
            known = False
        if not known:
            raise ValueError("this encoding is unknown; try utf-8, utf-16, cp1252 or cp1250")
        return name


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
