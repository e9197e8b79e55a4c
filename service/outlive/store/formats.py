"""What is stored, as bytes: named arrays with a JSON header, in numpy's zip format. No pickles."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from outlive.data.surface import Cause, Population, Series, Surface
from outlive.errors import ConflictError
from outlive.forecasting.projection import AgeWalks, CohortPaths, Projection, RateProjection, Refits
from outlive.forecasting.single_ages import SingleAges
from outlive.models import AnyModel
from outlive.timeseries.simulation import Paths

FORMAT_VERSION = 1

Arrays = dict[str, NDArray[Any]]
_MODEL: TypeAdapter[AnyModel] = TypeAdapter(AnyModel)


def pack_population(population: Population) -> bytes:
    if isinstance(population, Series):
        return pack({}, vars(population))
    arrays = {name: each for name, each in vars(population).items() if name not in ("sex", "cause")}
    cause = population.cause and population.cause.model_dump(mode="json")
    return pack({"sex": population.sex, "cause": cause}, arrays)


def unpack_population(content: bytes) -> Population:
    header, arrays = unpack(content)
    if "sex" not in header:
        return Series(**arrays)
    return Surface(**arrays, sex=header["sex"], cause=header["cause"] and Cause(**header["cause"]))


def pack_projection(projection: Projection) -> bytes:
    header = {
        "model": projection.model.model_dump(mode="json"),
        "factor_names": projection.factor_names,
        "first_year": projection.first_year,
        "horizon": projection.horizon,
    }
    groups: dict[str, Mapping[str, Any]] = {
        "constants": projection.constants,
        "paths": vars(projection.paths),
        "history": {"factors": projection.history},
    }
    if isinstance(projection, RateProjection):
        header |= {"sex": projection.sex, "cause": projection.cause}
        groups["single_ages"] = vars(projection.single_ages)
        groups["observed"] = {"rates": projection.observed}
        if projection.refits:
            groups["refit_constants"] = projection.refits.constants
            groups["refits"] = {"offsets": projection.refits.offsets}
        if projection.age_walks:
            groups["age_walks"] = vars(projection.age_walks)
        if projection.cohorts:
            header["first_cohort"] = projection.cohorts.first
            groups["cohorts"] = vars(projection.cohorts.paths)
        groups["judgement"] = {"adjustments": projection.adjustments}
    return pack(
        header,
        {
            f"{group}.{name}": each
            for group, arrays in groups.items()
            for name, each in arrays.items()
        },
    )


def unpack_projection(content: bytes) -> Projection:
    header, arrays = unpack(content)

    def group(prefix: str) -> Arrays:
        return {
            k.partition(".")[2]: each for k, each in arrays.items() if k.startswith(f"{prefix}.")
        }

    projection = Projection(
        model=_MODEL.validate_python(header["model"]),
        constants=group("constants"),
        factor_names=tuple(header["factor_names"]),
        history=arrays["history.factors"],
        paths=Paths(**group("paths")),
        first_year=header["first_year"],
        horizon=header["horizon"],
    )
    if "sex" not in header:
        return projection
    cohorts = group("cohorts")
    return RateProjection(
        **vars(projection),
        single_ages=SingleAges(**group("single_ages")),
        sex=header["sex"],
        cause=header["cause"],
        observed=arrays["observed.rates"],
        refits=Refits(group("refit_constants"), **group("refits")) if group("refits") else None,
        age_walks=AgeWalks(**group("age_walks")) if group("age_walks") else None,
        cohorts=CohortPaths(header["first_cohort"], Paths(**cohorts)) if cohorts else None,
        adjustments=arrays.get("judgement.adjustments"),
    )


def pack(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    text = json.dumps({"format": FORMAT_VERSION, **header}).encode()
    given = {name: array for name, array in arrays.items() if array is not None}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, header=np.frombuffer(text, np.uint8), **given)
    return buffer.getvalue()


def unpack(content: bytes) -> tuple[dict[str, Any], Arrays]:
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        arrays = dict(stored)
    header = json.loads(arrays.pop("header").tobytes())
    require_readable(header["format"])
    return header, arrays


def require_readable(version: int) -> None:
    if version > FORMAT_VERSION:
        raise ConflictError(
            f"This was stored in format {version} by a later release of Outlive, and this release "
            f"reads up to format {FORMAT_VERSION}. Upgrade the service."
        )
