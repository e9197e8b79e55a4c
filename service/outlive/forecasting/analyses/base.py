"""What every analysis takes and gives."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.forecasting.factors import Factors, Progress, series_name, unwatched
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import FitSettings
from outlive.forecasting.window import Plan
from outlive.models import AnyModel
from outlive.models.automatic import AutoModel
from outlive.models.series import SeriesModel
from outlive.records import Note, Record, listing
from outlive.timeseries.panel import Panel
from outlive.timeseries.unit_roots import Significance


@dataclass(frozen=True)
class Subject:
    """The series to analyse, and where they came from."""

    panel: Panel
    plan: Plan
    factors: Factors


class Findings(Record):
    names: list[str]
    """The series, in the order of every vector and matrix here."""
    years: tuple[int, int]

    def warnings(self, significance: float) -> list[Note]:
        return []


class Analysis(FitSettings):
    """The series are the factors of `model`. The model `series` takes the data as they are."""

    scale: Literal["model", "levels", "logs"] = "model"
    """The series as dynamics would see them; or the natural parameters; or their logarithms."""
    significance: Significance = 0.05
    """The level of every test."""

    on_rates: ClassVar[bool] = False
    """Whether the default for rates by age is the log rates themselves, not Lee-Carter's kt."""

    @abstractmethod
    def examine(self, subject: Subject, progress: Progress) -> Findings: ...

    def choose_model(self, populations: list[Population]) -> AnyModel:
        automatic = isinstance(self.model, AutoModel)
        if automatic and self.on_rates and isinstance(populations[0], Surface):
            return SeriesModel(of="rates")
        return super().choose_model(populations)

    def check_panel(self, panel: Panel) -> None:
        panel.require_varied()

    def checked_panel(self, model: AnyModel, factors: Factors) -> Panel:
        panel = factors.panel if self.scale == "model" else self._natural(model, factors)
        self.check_panel(panel)
        return panel

    def run(
        self, populations: Mapping[str, Population], progress: Progress = unwatched
    ) -> tuple[Findings, list[Note]]:
        settings, plan, warnings = resolve(self, populations)
        factors = Factors.fit(plan.model, plan.fitted, progress)
        panel = self.checked_panel(plan.model, factors)
        progress(0.3, "testing")
        findings = settings.examine(Subject(panel, plan, factors), progress)
        return findings, warnings + factors.warnings + findings.warnings(self.significance)

    def _natural(self, model: AnyModel, factors: Factors) -> Panel:
        history = factors.history[:, factors.span]
        series = {
            series_name(population, name): values
            for population, rows in factors.rows.items()
            for name, values in model.yearly_parameters(
                factors.fits[population].constants, history[rows]
            ).items()
        }
        if len(series) > len(history):  # some parameters are fixed
            series = {name: values for name, values in series.items() if np.ptp(values) > 0}
        if self.scale == "logs":
            if signed := [name for name, values in series.items() if values.min() <= 0]:
                raise InvalidInputError(
                    f"These are not always positive, so they have no logarithm: {listing(signed)}. "
                    "Set scale to 'levels'.",
                    "/scale",
                )
            series = {name: np.log(values) for name, values in series.items()}
        return Panel(
            tuple(series), factors.panel.first_year, np.column_stack(list(series.values()))
        )


def require_several(names: Sequence[str], analysis: str) -> None:
    if len(names) < 2:
        raise InvalidInputError(
            f"{analysis} needs two or more series, and there is only {names[0]}. Add a population "
            "with a trend of its own, or take rates at several ages with the model "
            '{"type": "series", "of": "rates"}.',
            "/populations",
        )
