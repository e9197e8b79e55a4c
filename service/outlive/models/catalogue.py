"""What each model says of itself."""

import inspect
from typing import Any, get_args

from outlive.models import AnyModel
from outlive.models.base import JumpOff, Model, Need
from outlive.records import Record
from outlive.timeseries import AnyDynamics

MODELS: tuple[type[Model], ...] = get_args(get_args(AnyModel)[0])


class Entry(Record):
    type: str
    """What to send as `model.type`."""
    title: str
    description: str
    formula: str
    source: str | None
    needs: list[Need]
    """Rates by age; deaths and exposures; single ages and years; two or more populations."""
    suitable_ages: tuple[int, int] | None
    """Default ages lie within these. A series has none."""
    options: dict[str, Any]
    """The JSON Schema of `model`."""
    usual_dynamics: AnyDynamics
    usual_cohort_dynamics: AnyDynamics | None
    usual_jump_off: JumpOff


def catalogue() -> list[Entry]:
    return [
        Entry(
            type=model.model_fields["type"].default,
            title=model.title,
            description=" ".join(inspect.cleandoc(model.__doc__ or "").split()),
            formula=model.formula,
            source=model.source or None,
            needs=model.needs,
            suitable_ages=model.suitable_ages if "ages" in model.needs else None,
            options=model.model_json_schema(),
            usual_dynamics=model.usual_dynamics,
            usual_cohort_dynamics=model.usual_cohort_dynamics,
            usual_jump_off=model.usual_jump_off,
        )
        for model in MODELS
    ]
