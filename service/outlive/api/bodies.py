"""Bodies that may be files or JSON, which FastAPI does not parse itself."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import orjson
from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError

from outlive.data.reading.files import File
from outlive.data.reading.text import decode
from outlive.errors import InvalidInputError
from outlive.records import listing

_MOST_FILES = 200
Model = TypeVar("Model", bound=BaseModel)
Name = TypeVar("Name", bound=str)


def described(
    model: type[BaseModel],
    example: dict[str, Any],
    form: str,
    parts: Mapping[Name, str],
    required: Collection[Name] = (),
) -> dict[str, Any]:
    """For OpenAPI, where `form` names the parts' schema. `openapi.mended` adds the model's."""
    files = {
        part: {"type": "string", "format": "binary", "description": text}
        for part, text in parts.items()
    }
    document = {"$ref": f"#/components/schemas/{model.__name__}"}
    schema = {"title": form, "type": "object", "properties": files, "required": [*required]}
    content = {
        "application/json": {"schema": document, "example": example},
        "multipart/form-data": {"schema": schema},
    }
    return {"requestBody": {"required": True, "content": content}}


async def fetched(
    request: Request, parts: Collection[Name], options: BaseModel, always: Collection[str] = ()
) -> bytes | dict[Name, list[File]]:
    """JSON's bytes, or the files by part, to be parsed later, off the event loop.

    `options` are the query's, and all but `always` are for files alone.
    """
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if kind == "application/json":
        if given := options.model_dump(exclude_defaults=True, exclude=set(always)):
            raise InvalidInputError(f"{listing(given)} applies to files, not JSON. Leave it out.")
        return await request.body()
    if kind == "multipart/form-data":
        return await _files(request, parts, type(options).model_fields)
    raise HTTPException(
        415,
        f"Send files as multipart/form-data (curl -F {next(iter(parts))}=@FILE), or JSON with "
        "the header "
        "`Content-Type: application/json`.",
    )


async def _files(
    request: Request, parts: Collection[Name], options: Collection[str]
) -> dict[Name, list[File]]:
    files: dict[Name, list[File]] = {}
    known: dict[str, Name] = {part: part for part in parts}
    async with request.form(max_files=_MOST_FILES, max_fields=50) as form:
        for name, value in form.multi_items():
            if name in options:
                raise InvalidInputError(f"Give `{name}` in the query string, as in ?{name}=...")
            if name not in known:
                raise InvalidInputError(f"{name[:40]!r} is not a part. Use {listing(parts)}.")
            if not isinstance(value, str):
                file = File((value.filename or "")[-100:], await value.read())
            elif "\n" in value or value.startswith("{"):
                file = File("", value.encode(errors="replace"))
            elif value:
                raise InvalidInputError(
                    f"`{name}` is not a file. With curl, write -F {name}=@FILE."
                )
            else:  # a browser's form sends its unused inputs as empty text
                continue
            files.setdefault(known[name], []).append(file)
    if not files:
        raise InvalidInputError(f"The upload has no file. Send some of: {listing(parts)}.")
    return files


def only(files: Mapping[str, list[File]], part: str) -> File:
    if len(files.get(part, [])) != 1:
        raise InvalidInputError(f"Send exactly one part named `{part}`.")
    return files[part][0]


def validated(body: bytes, model: type[Model]) -> Model:
    try:
        parsed = orjson.loads(decode(body, None)[0])
    except orjson.JSONDecodeError as error:
        raise InvalidInputError(
            f"The body is not valid JSON: {error}. Write an unknown value as null, not NaN."
        ) from None
    try:
        return model.model_validate(parsed)
    except ValidationError as error:
        errors = [{**each, "loc": ("body", *each["loc"])} for each in error.errors()[:200]]
        raise RequestValidationError(errors, body=parsed) from None
