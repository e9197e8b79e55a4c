"""The stored forecast and tables that prices are made from, each read once."""

from functools import cache
from typing import Any

from sqlalchemy import Engine

from outlive.actuarial.discounting import discounting
from outlive.errors import InvalidInputError, about
from outlive.jobs.finished import FinishedForecast, RunName
from outlive.pricing.basis import Basis, Life
from outlive.pricing.market import Market
from outlive.pricing.quotes import Assumptions
from outlive.records import Note, listing
from outlive.store import base_tables
from outlive.store.base_tables import TableVersion
from outlive.store.cache import ProjectionCache


class Sources:
    def __init__(
        self, engine: Engine, projections: ProjectionCache, tenant: str, forecast: str | None
    ) -> None:
        def table(reference: str) -> TableVersion:
            with engine.connect() as connection, about(None, "/life/table"):
                found = base_tables.get(connection, tenant, reference)
            self._tables_read.add((found.name, found.version))
            return found

        self._tables_read: set[tuple[str, int]] = set()
        self._table = cache(table)
        self.forecast = (
            None
            if forecast is None
            else FinishedForecast.find(engine, projections, tenant, forecast)
        )

    @property
    def warnings(self) -> list[Note]:
        return self.forecast.job.warnings if self.forecast else []

    @property
    def forecast_id(self) -> str | None:
        return self.forecast.job.id if self.forecast else None

    @property
    def run(self) -> RunName | None:
        return self.forecast.run if self.forecast else None

    @property
    def uses(self) -> list[dict[str, Any]]:
        """What has been read, as a job that depends on it records it."""
        tables = [
            {"base_tables_name": name, "base_tables_version": version}
            for name, version in self._tables_read
        ]
        return [{"forecast": self.forecast_id}, *tables] if self.forecast else [*tables]

    @property
    def paths(self) -> int:
        return self.forecast.spec.paths if self.forecast else 0

    def year(self, asked: int | None) -> int | None:
        return self.forecast.first_year if asked is None and self.forecast else asked

    def basis(self, year: int | None, period: bool = False, constant_force: bool = False) -> Basis:
        outlook = self.forecast.outlook if self.forecast else None
        return Basis(
            outlook, lambda name: self._table(name).table, self.year(year), period, constant_force
        )

    def market(self, assumptions: Assumptions) -> Market:
        if self.forecast is None:
            raise InvalidInputError("Instruments need paths. Value the book on a forecast.")
        year = assumptions.year or self.forecast.first_year
        return Market(self.forecast.outlook, year, discounting(assumptions.interest))

    def pinned(self, life: Life) -> Life:
        """With its population named, and its table's version, so that it always means the same."""
        names: dict[str, Any] = {}
        if self.forecast:
            names["population"] = self.forecast.select(life.population, "/life/population")
        if isinstance(life.table, str):
            names["table"] = self._table(life.table).reference
        return life if names.items() <= vars(life).items() else life.model_copy(update=names)

    def population_of(self, sex: str, given: str | None) -> str | None:
        """For a life of this sex, where the request does not say what each sex means."""
        if (forecast := self.forecast) is None:
            return given
        names = (
            [forecast.select(given)] if given else [*(forecast.totals or forecast.spec.populations)]
        )
        sexes = {name: forecast.outlook(name).of_rates().sex for name in names}
        matches = [name for name in names if sexes[name] == sex] or [
            name for name in names if sexes[name] not in ("female", "male")
        ]
        if len(matches) != 1:
            raise InvalidInputError(
                f"A life is {sex}, and not just one of these is: {listing(names)}. Say which "
                "it has in `by_sex`."
            )
        return matches[0]
