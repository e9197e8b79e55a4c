"""Bases for what goes in (options) and what comes out (records)."""

from collections.abc import Iterable
from itertools import groupby
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


class Options(BaseModel):
    """An API schema, a library argument and a stored spec in one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


def in_order(bounds: tuple[int, int]) -> tuple[int, int]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"a range is [first, last], so write [{bounds[1]}, {bounds[0]}]")
    return bounds


_Label = Annotated[int, Field(ge=-200, le=9999)]
Range = Annotated[tuple[_Label, _Label], AfterValidator(in_order)]


class Record(BaseModel):
    """A result. Arrays may be given for its lists, and NaN is written as null."""

    model_config = ConfigDict(
        frozen=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _arrays_to_lists(cls, fields: Any) -> Any:
        return _plain(fields)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


class Note(Record):
    """Something assumed, dropped, derived or doubtful."""

    code: str
    """Stable, for programs."""
    detail: str
    """A sentence, for people."""

    def about(self, subject: str) -> "Note":
        return Note(code=self.code, detail=f"{subject}: {self.detail}")


def spans(numbers: Iterable[int]) -> str:
    """Years or ages in short: '1914-1918, 1929'."""
    ordered = enumerate(sorted({int(number) for number in numbers}))
    runs = ([n for _, n in run] for _, run in groupby(ordered, lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if every[most:] else "")
