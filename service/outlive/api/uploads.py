"""The body of a dataset upload: multipart files, or JSON."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args

import orjson
from fastapi import Depends, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from outlive.data.derivation import Derivation
from outlive.data.document import DatasetDocument
from outlive.data.grid import Upload
from outlive.data.reading.files import File, read_files
from outlive.data.reading.naming import Naming
from outlive.data.reading.options import Part, ReadOptions
from outlive.data.reading.text import decode
from outlive.errors import InvalidInputError
from outlive.records import listing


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
_MOST_FILES = 200
assert set(PARTS) == set(get_args(Part))


def request_body(example: dict[str, Any]) -> dict[str, Any]:
    """The OpenAPI description of a body that FastAPI does not parse itself."""
    files = {
        part: {"type": "string", "format": "binary", "description": text}
        for part, text in PARTS.items()
    }
    document = {"$ref": f"#/components/schemas/{DatasetDocument.__name__}"}
    content = {
        "application/json": {"schema": document, "example": example},
        "multipart/form-data": {"schema": {"type": "object", "properties": files}},
    }
    return {"requestBody": {"required": True, "content": content}}


async def _body(request: Request, options: Annotated[UploadQuery, Query()]) -> Body:
    """The bytes are fetched here, and parsed later, off the event loop."""
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if kind == "application/json":
        if given := options.model_dump(exclude_defaults=True, exclude={"dry_run"}):
            raise InvalidInputError(f"{listing(given)} applies to files, not JSON. Leave it out.")
        body = await request.body()
        return Body(lambda _: (sent := _document(body)).derive or sent.upload(), options.dry_run)
    if kind == "multipart/form-data":
        files = await _files(request)
        return Body(lambda naming: read_files(files, options, naming), options.dry_run)
    raise HTTPException(
        415,
        "Send files as multipart/form-data (curl -F table=@FILE), or JSON with the header "
        "`Content-Type: application/json`.",
    )


UploadBody = Annotated[Body, Depends(_body)]


async def _files(request: Request) -> dict[Part, list[File]]:
    files: dict[Part, list[File]] = {}
    async with request.form(max_files=_MOST_FILES, max_fields=50) as form:
        for name, value in form.multi_items():
            if name in UploadQuery.model_fields:
                raise InvalidInputError(f"Give `{name}` in the query string, as in ?{name}=...")
            if name not in PARTS:
                raise InvalidInputError(f"{name[:40]!r} is not a part. Use {listing(PARTS)}.")
            if not isinstance(value, str):
                file = File((value.filename or "")[-100:], await value.read())
            elif "\n" in value:
                file = File("", value.encode(errors="replace"))
            elif value:
                raise InvalidInputError(
                    f"`{name}` is not a file. With curl, write -F {name}=@FILE."
                )
            else:  # a browser's form sends its unused inputs as empty text
                continue
            files.setdefault(name, []).append(file)
    if not files:
        raise InvalidInputError(f"The upload has no file. Send some of: {listing(PARTS)}.")
    return files


def _document(body: bytes) -> DatasetDocument:
    try:
        parsed = orjson.loads(decode(body, None)[0])
    except orjson.JSONDecodeError as error:
        raise InvalidInputError(
            f"The body is not valid JSON: {error}. Write an unknown value as null, not NaN."
        ) from None
    try:
        return DatasetDocument.model_validate(parsed)
    except ValidationError as error:
        errors = [{**each, "loc": ("body", *each["loc"])} for each in error.errors()[:200]]
        raise RequestValidationError(errors, body=parsed) from None
