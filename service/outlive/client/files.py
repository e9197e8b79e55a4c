"""Paths and DataFrames as the named files that the reader takes."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from outlive.errors import InvalidInputError

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | PathLike[str] | bytes | DataFrame"
Sources: TypeAlias = "Source | list[Any] | tuple[Source, ...]"


class Parts(TypedDict, total=False):
    """Each is a path, a file's bytes or a DataFrame, or a list of those."""

    deaths: Sources
    exposures: Sources
    population: Sources
    rates: Sources
    probabilities: Sources
    table: Sources
    series: Sources


def files_of(parts: Mapping[str, Any]) -> list[tuple[str, tuple[str, bytes]]]:
    """Each file's part, name and content."""
    known = ", ".join(Parts.__annotations__)
    if unknown := parts.keys() - Parts.__annotations__.keys():
        raise InvalidInputError(
            f"`{min(unknown)}` is not a part. Use {known}; how to read them goes in `options`."
        )
    files = [
        (part, file_of(source))
        for part, given in parts.items()
        for source in (given if isinstance(given, list | tuple) else [given])
        if source is not None
    ]
    if not files:
        raise InvalidInputError(f"There is no file to read. Give some of: {known}.")
    return files


def file_of(source: Source) -> tuple[str, bytes]:
    if isinstance(source, bytes):
        return "data", source
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        try:
            return path.name, path.read_bytes()
        except OSError as error:
            raise InvalidInputError(f"{path} cannot be read: {error.strerror}.") from None
    if not hasattr(source, "to_csv"):
        raise InvalidInputError(f"Give a path or a DataFrame, not {type(source).__name__}.")
    # An index with no name only numbers the rows.
    return "data.csv", source.to_csv(index=any(source.index.names)).encode()
