"""The populations that a job works on, pinned to dataset versions when it is submitted."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator
from sqlalchemy import Connection

from outlive.data.names import Reference
from outlive.data.surface import Population
from outlive.errors import InvalidInputError, OutliveError
from outlive.forecasting.settings import FitSettings
from outlive.records import Options
from outlive.store import datasets


class Populations(Options):
    populations: tuple[Annotated[str, Field(max_length=300)], ...] = Field(
        min_length=1, max_length=500
    )
    """References such as `usa/female`, or `usa@3/female` for one version."""
    versions: dict[str, Annotated[int, Field(ge=1, lt=10**9)]] = Field({}, max_length=500)
    """By dataset, the version for references that name none. By default the latest."""

    @field_validator("populations")
    @classmethod
    def _distinct_references(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        try:
            references = [Reference.parse(text) for text in texts]
        except InvalidInputError as error:
            raise ValueError(error.detail) from None
        for position, reference in enumerate(references):
            if reference in references[:position]:
                raise ValueError(f"{reference} is named twice; name each population once")
        return texts

    def source(self, text: str) -> Reference:
        """A reference with its version, once that is pinned."""
        reference = Reference.parse(text)
        return reference._replace(version=reference.version or self.versions.get(reference.dataset))

    @property
    def datasets_used(self) -> list[dict[str, Any]]:
        used = {self.source(text)[:2] for text in self.populations}
        return [{"datasets_name": name, "datasets_version": version} for name, version in used]

    def load(self, connection: Connection, tenant: str) -> tuple[Self, dict[str, Population]]:
        """These inputs with every version pinned, and their data by reference."""
        versions: dict[str, int] = {}
        loaded = {}
        for position, text in enumerate(self.populations):
            name, version, population = self.source(text)
            try:
                dataset = datasets.get(connection, tenant, name, version or versions.get(name))
                loaded[text] = datasets.load(connection, tenant, dataset, population)
            except OutliveError as error:
                raise type(error)(error.detail, f"/populations/{position}") from None
            if Reference.parse(text).version is None:
                versions[name] = dataset.version
        if unused := set(self.versions) - set(versions):
            raise InvalidInputError(
                f"No reference without a version names the dataset {min(unused)[:64]!r}. "
                "Remove it from `versions`.",
                "/versions",
            )
        return self.model_copy(update={"versions": versions}), loaded


class Inputs(Populations, FitSettings):
    """With what to fit to them."""
