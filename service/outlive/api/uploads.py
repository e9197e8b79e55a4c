"""The body of a dataset upload: multipart files, or JSON."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args

from fastapi import Depends, Query, Request

from outlive.api import bodies
from outlive.data.derivation import Derivation
from outlive.data.document import DatasetDocument
from outlive.data.grid import Upload
from outlive.data.reading.files import read_files
from outlive.data.reading.naming import Naming
from outlive.data.reading.options import Part, ReadOptions


class Body(NamedTuple):
    read: Callable[[Naming | None], Upload | Derivation]
    """Given the naming of the dataset's last version."""
    dry_run: bool


class UploadQuery(ReadOptions):
    dry_run: bool = False
    """Show how the upload would be read, and store nothing."""


PARTS: dict[Part, str] = {
    "deaths": "Deaths, with `exposures` or `population`.",
    "exposures": "Central exposures, in person-years.",
    "population": "Population counts, from which exposures are derived.",
    "rates": "Central death rates m, with or without `exposures`.",
    "probabilities": "Probabilities of death q, with or without `exposures`.",
    "table": "One file with several measures in its columns.",
    "series": "Values by year with no age, such as life expectancy.",
}
assert set(PARTS) == set(get_args(Part))


def request_body(example: dict[str, Any]) -> dict[str, Any]:
    return bodies.described(DatasetDocument, example, "DatasetFiles", PARTS)


async def _body(request: Request, options: Annotated[UploadQuery, Query()]) -> Body:
    body = await bodies.fetched(request, PARTS, options, always={"dry_run"})

    def read(naming: Naming | None) -> Upload | Derivation:
        if not isinstance(body, bytes):
            return read_files(body, options, naming)
        sent = bodies.validated(body, DatasetDocument)
        return sent.derive or sent.upload(naming)

    return Body(read, options.dry_run)


UploadBody = Annotated[Body, Depends(_body)]
