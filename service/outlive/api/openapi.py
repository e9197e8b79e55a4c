"""What FastAPI's document lacks for a generated client and for /docs.

Nothing here changes which requests are accepted.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from outlive.api.valuations import ValuationRequest
from outlive.data.document import DatasetDocument

Node = dict[str, Any]

_SCHEMAS = "#/components/schemas/"
# Pydantic writes a union out in full wherever it is used. Each is known here by one member.
_UNIONS = {
    "LeeCarter": "AnyModel",
    "RandomWalk": "AnyDynamics",
    "SurvivorBond": "AnyInstrument",
    "VecmReport": "DynamicsReport",
    "CointegrationSpec": "AnalysisSpec",
    "CointegrationFindings": "AnalysisResult",
}


def mended(generated: Node) -> Node:
    document = _renamed(generated)
    schemas = document["components"]["schemas"]
    _add_unparsed_bodies(schemas)
    _name_unions(document, schemas)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            _name_files(operation, schemas)
            for parameter in operation.get("parameters", []):
                _simplify(parameter)
                if method == "delete" or path.endswith("/cancel"):
                    _leave_blank(parameter)
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    return document


def _renamed(document: Node) -> Node:
    """A copy, in which Python's name for a generic page, `Page_Job_`, is `JobPage`."""
    copy: Node = json.loads(re.sub(r"\bPage_(\w+)_\b", r"\1Page", json.dumps(document)))
    return copy


def _add_unparsed_bodies(schemas: Node) -> None:
    """Those that no route declares as a parameter, as they may also come as files."""
    for model in (DatasetDocument, ValuationRequest):
        schema = model.model_json_schema(ref_template=_SCHEMAS + "{model}")
        for name, each in {**schema.pop("$defs"), model.__name__: schema}.items():
            schemas.setdefault(name, each)


def _nodes(tree: Any) -> Iterator[Node]:
    if isinstance(tree, dict):
        yield tree
        tree = list(tree.values())
    if isinstance(tree, list):
        for branch in tree:
            yield from _nodes(branch)


def _name_unions(document: Node, schemas: Node) -> None:
    """And require the tag that tells their members apart, though each class has a default."""
    for node in [each for each in _nodes(document) if "discriminator" in each]:
        members = [each["$ref"].removeprefix(_SCHEMAS) for each in node["oneOf"]]
        tag = node["discriminator"]["propertyName"]
        for member in members:
            schemas[member]["properties"][tag].pop("default", None)
            if tag not in (required := schemas[member].setdefault("required", [])):
                required.append(tag)
        if name := next((_UNIONS[member] for member in members if member in _UNIONS), None):
            schemas[name] = {key: node.pop(key) for key in ("oneOf", "discriminator")}
            node["$ref"] = _SCHEMAS + name


def _name_files(operation: Node, schemas: Node) -> None:
    """A generator that types only a route's JSON body still makes a type of a named schema."""
    if form := operation.get("requestBody", {}).get("content", {}).get("multipart/form-data"):
        name = form["schema"]["title"]
        schemas[name], form["schema"] = form["schema"], {"$ref": _SCHEMAS + name}


def _simplify(parameter: Node) -> None:
    schema = parameter["schema"]
    match schema.get("anyOf"):
        case [kind, {"type": "null"}]:  # a parameter is left out; it is never null
            del schema["anyOf"]
            schema |= kind
    if "explode" in schema:
        parameter["explode"] = schema.pop("explode")
    if "examples" in schema:  # /docs fills its form only from the parameter's own
        parameter["example"] = schema.pop("examples")[0]


def _leave_blank(parameter: Node) -> None:
    """So that running every example destroys nothing."""
    parameter.pop("example", None)
    if parameter["name"] == "id":
        description = "The job's own id, as its answer gave it. `latest` is refused."
        parameter["description"] = parameter["schema"]["description"] = description
