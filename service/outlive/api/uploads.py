"""The body of a dataset upload: multipart files, or JSON."""

from collections.abc import Callable
from typing import Annotated, Any, get_args

import orjson
from fastapi import Depends, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from outlive.data.document import DatasetDocument
from outlive.data.grid import Upload
from outlive.data.reading.files import read_files
from outlive.data.reading.naming import Naming
from outlive.data.reading.options import Part, ReadOptions
from outlive.errors import InvalidInputError
from outlive.records import listing

Reader = Callable[[Naming | None], Upload]
"""Reads the body, given the naming of the dataset's last version."""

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


async def _reader(request: Request, options: Annotated[ReadOptions, Query()]) -> Reader:
    """The bytes are fetched here, and parsed later, off the event loop."""
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if kind == "application/json":
        if given := options.model_dump(exclude_none=True):
            raise InvalidInputError(f"{listing(given)} applies to files, not JSON. Leave it out.")
        body = await request.body()
        return lambda naming: _document(body).upload()
    if kind == "multipart/form-data":
        files = await _files(request)
        return lambda naming: read_files(files, options, naming)
    raise HTTPException(
        415,
        "Send files as multipart/form-data (curl -F table=@FILE), or JSON with the header "
        "`Content-Type: application/json`.",
    )


UploadReader = Annotated[Reader, Depends(_reader)]


async def _files(request: Request) -> dict[Part, bytes]:
    files: dict[Part, bytes] = {}
    async with request.form(max_files=50, max_fields=50) as form:
        for name, value in form.multi_items():
            if name in ReadOptions.model_fields:
                raise InvalidInputError(f"Give `{name}` in the query string, as in ?{name}=...")
            if name not in PARTS:
                raise InvalidInputError(f"{name[:40]!r} is not a part. Use {listing(PARTS)}.")
            if name in files:
                raise InvalidInputError(f"`{name}` is sent twice. Send one file for each part.")
            if isinstance(value, str) and value and "\n" not in value:
                raise InvalidInputError(
                    f"`{name}` is not a file. With curl, write -F {name}=@FILE."
                )
            if value:  # a browser's form sends its unused inputs as empty text
                files[name] = value.encode() if isinstance(value, str) else await value.read()
    if not files:
        raise InvalidInputError(f"The upload has no file. Send some of: {listing(PARTS)}.")
    return files


def _document(body: bytes) -> DatasetDocument:
    try:
        parsed = orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise InvalidInputError(
            f"The body is not valid JSON: {error}. Write an unknown value as null, not NaN."
        ) from None
    try:
        return DatasetDocument.model_validate(parsed)
    except ValidationError as error:
        errors = [{**each, "loc": ("body", *each["loc"])} for each in error.errors()[:200]]
        raise RequestValidationError(errors, body=parsed) from None
