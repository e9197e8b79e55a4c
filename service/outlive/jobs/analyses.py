"""The analysis job."""

from typing import Annotated

from pydantic import Field, TypeAdapter
from sqlalchemy import Engine

from outlive.forecasting.analyses.adequacy import AdequacyAnalysis, AdequacyFindings
from outlive.forecasting.analyses.cointegration import CointegrationAnalysis, CointegrationFindings
from outlive.forecasting.analyses.components import ComponentAnalysis, ComponentFindings
from outlive.forecasting.analyses.correlations import CorrelationAnalysis, CorrelationFindings
from outlive.forecasting.analyses.unit_roots import UnitRootAnalysis, UnitRootFindings
from outlive.forecasting.factors import Progress
from outlive.jobs.inputs import Inputs
from outlive.jobs.outcome import Outcome
from outlive.store.jobs import StoredJob

KIND = "analysis"


class UnitRootSpec(UnitRootAnalysis, Inputs):
    __doc__ = UnitRootAnalysis.__doc__


class CointegrationSpec(CointegrationAnalysis, Inputs):
    __doc__ = CointegrationAnalysis.__doc__


class AdequacySpec(AdequacyAnalysis, Inputs):
    __doc__ = AdequacyAnalysis.__doc__


class ComponentSpec(ComponentAnalysis, Inputs):
    __doc__ = ComponentAnalysis.__doc__


class CorrelationSpec(CorrelationAnalysis, Inputs):
    __doc__ = CorrelationAnalysis.__doc__


AnalysisSpec = Annotated[
    UnitRootSpec | CointegrationSpec | AdequacySpec | ComponentSpec | CorrelationSpec,
    Field(discriminator="type"),
]
AnalysisResult = Annotated[
    UnitRootFindings
    | CointegrationFindings
    | AdequacyFindings
    | ComponentFindings
    | CorrelationFindings,
    Field(discriminator="type"),
]
_SPEC: TypeAdapter[AnalysisSpec] = TypeAdapter(AnalysisSpec)


def run(engine: Engine, job: StoredJob, progress: Progress) -> Outcome:
    with engine.connect() as connection:
        spec, populations = _SPEC.validate_python(job.spec).load(connection, job.tenant)
    return Outcome(*spec.run(populations, progress))
