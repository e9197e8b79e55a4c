"""The service's answers as types. They are its schemas' outlines, and load none of its code."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from outlive.client.errors import UnreachableError
from outlive.errors import InvalidInputError
from outlive.frames import Json, band_frame, figure

if TYPE_CHECKING:
    from pandas import DataFrame


class Answer(BaseModel):
    """Fields that are not declared here are kept, so a later service loses nothing."""

    model_config = ConfigDict(extra="allow", defer_build=True)

    @classmethod
    def _of(cls, fields: object) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError:
            raise UnreachableError(
                f"The answer is not Outlive's {cls.__name__}. Check the service's address."
            ) from None


class Page(Answer):
    items: list[Json]
    next_cursor: str | None


class Note(Answer):
    code: str
    detail: str

    def __str__(self) -> str:
        return self.detail


class Population(Answer):
    name: str
    ages: tuple[int, int] | None
    years: tuple[int, int]
    open_age: bool


class Dataset(Answer):
    name: str
    version: int | None = None
    """None in a dry run."""
    populations: list[Population]
    notes: list[Note]


class Interval(Answer):
    level: float
    lower: float
    upper: float


class Value(Answer):
    """A present value on the path with no shocks, and its distribution over the others."""

    central: float
    intervals: list[Interval]
    mean: float
    standard_deviation: float
    warnings: list[Note]
    forecast: str | None = None
    """The forecast's own id, which is the thing to record. None from the library."""
    assumptions: Json = Field(repr=False)
    cash_flows: Json | None = Field(repr=False)

    def payments(self) -> "DataFrame":
        """A band of the expected payments by year, if `cash_flows=True` was asked for."""
        if self.cash_flows is None:
            raise InvalidInputError("There are no payments here. Ask with `cash_flows=True`.")
        return band_frame(self.cash_flows)

    def __str__(self) -> str:
        bounds = (
            f"{100 * each.level:g}% interval {figure(each.lower)} to {figure(each.upper)}"
            for each in self.intervals
        )
        return f"{figure(self.central)} ({'; '.join(bounds)})"


class Quote(Value):
    duration: float | None
    mortality_sensitivity: float | None
    shocks: dict[str, float]


class Price(Value):
    price: float
    """The mean, with any price of risk. The other values are real-world."""
    standard_error: float
    price_of_risk: float | dict[str, float] | None
    figures: dict[str, float]


def quote_request(age: float | None, interest: Any, population: str | None, terms: Json) -> Json:
    """The API's request. `age` and `population` are short for those of `life`."""
    life = terms.get("life", {})
    if not isinstance(life, dict):
        raise InvalidInputError('`life` must be a dict, such as {"percent": 90}.', "/life")
    short = {"age": age, "population": population}
    given = {name: value for name, value in short.items() if value is not None}
    return terms | {"life": life | given, "interest": interest}
