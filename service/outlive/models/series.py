"""The model whose factors are the data."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population, Series, Surface
from outlive.errors import InvalidInputError
from outlive.models.base import Constants, Fit, Model
from outlive.models.standard_population import WHO, Standard
from outlive.records import Note, spans


class SeriesModel(Model):
    """Take yearly series as they are: life expectancy or any index, or rates with no model."""

    title, formula = "A series", "y(t) = value(t)"

    type: Literal["series"] = "series"
    of: Literal["values", "rates", "standardised_rate"] = "values"
    """An uploaded series; the rates at some ages; or the age-standardised rate."""
    at: tuple[Annotated[int, Field(ge=0, le=130)], ...] | None = Field(None, min_length=1)
    """For `rates`, where the intervals start. By default, all of those within `ages`."""
    standard: Literal["who"] | Standard = "who"
    """For `standardised_rate`, the WHO world standard or your own."""
    transform: Literal["auto", "none", "log"] = "auto"
    """Logarithms keep a series positive. `auto` takes them of rates, but not of `values`."""

    @model_validator(mode="after")
    def _options_belong(self) -> Self:
        if self.at and self.of != "rates":
            raise ValueError("`at` chooses among rates; set `of` to 'rates'")
        if self.standard != "who" and self.of != "standardised_rate":
            raise ValueError("`standard` needs `of` to be 'standardised_rate'")
        return self

    @property
    def takes_every_age(self) -> bool:
        return self.of == "standardised_rate" or self.at is not None

    @property
    def _logged(self) -> bool:
        return self.transform == "log" or (self.transform == "auto" and self.of != "values")

    def check(self, population: Population) -> None:
        self.fit(population)

    def factor_names(self, population: Population) -> tuple[str, ...]:
        return self.fit(population).factor_names

    def fit(self, population: Population) -> Fit:
        if isinstance(population, Series) != (self.of == "values"):
            raise InvalidInputError(
                "this population has rates by age. Use lee_carter or heligman_pollard, or set the "
                "model's `of` to 'rates' or 'standardised_rate'."
                if self.of == "values"
                else "this is a series with no ages. Set the model's `of` to 'values'.",
                "/model/type",
            )
        ages, notes = None, list[Note]()
        if isinstance(population, Series):
            values = population.values[None]
        elif self.of == "standardised_rate":
            values = (WHO if self.standard == "who" else self.standard).standardised(population)[
                None
            ]
        else:
            ages, values, notes = self._rates(population)
        constants = {} if ages is None else {"ages": 1.0 * ages}
        names = self._names(constants)
        for name, row in zip(names, values, strict=True):
            self._require_usable(name or "the series", population.years, row)
        if self._logged:
            names, values = [f"log_{name}".removesuffix("_") for name in names], np.log(values)
        formula = f"y(t) = {'log ' * self._logged}{_FORMULAS[self.of]}"
        return Fit(tuple(names), values, constants, 0, formula, factor_ages=ages, warnings=notes)

    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        values = np.exp(factors.clip(None, 600)) if self._logged else factors
        return dict(zip(self._names(constants), values, strict=True))

    def _names(self, constants: Constants) -> list[str]:
        if self.of == "rates":
            return [f"m{age:.0f}" for age in constants["ages"]]
        return ["" if self.of == "values" else self.of]

    def _rates(self, surface: Surface) -> tuple[Ints, Floats, list[Note]]:
        if absent := set(self.at or ()) - set(surface.ages):
            raise InvalidInputError(
                f"no interval starts at {spans(absent)}. Within `ages` they start at "
                f"{spans(surface.ages)}.",
                "/model/at",
            )
        rows = np.isin(surface.ages, self.at or surface.ages)
        rates = surface.rates[rows]
        if not (self._logged and (rates == 0).any()):
            return surface.ages[rows], rates, []
        counted = surface.exposures is not None
        half = 0.5 / np.maximum(surface.counts()[1][rows], 1e-300) if counted else np.nan
        detail = (
            f"{(rates == 0).sum()} cell(s) have no deaths, and so no log rate. They "
            f"{'count as half a death' if counted else 'are interpolated'}."
        )
        note = Note(code="zero_deaths", detail=detail)
        return surface.ages[rows], np.where(rates == 0, half, rates), [note]

    def _require_usable(self, name: str, years: Ints, values: Floats) -> None:
        if np.isnan(values).all():
            raise InvalidInputError(
                f"{name} is unknown in every chosen year. Choose other years or ages.", "/model"
            )
        if self._logged and (values <= 0).any():
            raise InvalidInputError(
                f"{name} is not positive in {spans(years[values <= 0])}, so it has no logarithm. "
                "Exclude those years, or set transform to 'none'.",
                "/model/transform",
            )


_FORMULAS = {
    "values": "value(t)",
    "rates": "m(x,t), for each chosen age x",
    "standardised_rate": "sum w(g) m(g,t) / sum w(g), over the standard's groups g within `ages`",
}
