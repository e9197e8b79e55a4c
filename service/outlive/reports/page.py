"""What a report is made of: sections of prose, tables and named charts."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self, TypeVar

import numpy as np

from outlive.errors import NotFoundError
from outlive.records import Note, listing
from outlive.reports.drawing import Format, drawn
from outlive.reports.plots import Plot

Cell = str | float | None
Item = TypeVar("Item")


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    plot: Callable[[], Plot]  # called only to draw it, so that listing charts is cheap

    def image(self, form: Format = "svg") -> bytes:
        return drawn(self.title, self.plot(), form)


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Warnings:
    notes: Sequence[Note]


Block = str | Chart | Table | KeyFigure | Code | Warnings


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Run:
    """The job that a page reports."""

    id: str
    spec: dict[str, Any]
    warnings: Sequence[Note]
    data: Sequence[str]  # references with their versions
    engine_version: str
    finished_at: datetime | None


@dataclass(frozen=True)
class Page:
    title: str
    run: Run
    sections: Sequence[Section]

    @classmethod
    def of(cls, title: str, run: Run, answer: Iterable[Block], body: Iterable[Section]) -> Self:
        """Every page opens with the answer and the warnings, and ends with how to repeat it."""
        warnings = Warnings(run.warnings) if run.warnings else "There are none."
        opening = Section("The answer", list(answer)), Section("Warnings", [warnings])
        return cls(title, run, [*opening, *(each for each in body if each.blocks), _repeat(run)])

    @property
    def charts(self) -> dict[str, Chart]:
        blocks = (block for section in self.sections for block in section.blocks)
        return {each.name: each for each in blocks if isinstance(each, Chart)}

    def chart(self, name: str) -> Chart:
        if name not in self.charts:
            raise NotFoundError(
                f"The report has no chart {name[:100]!r}. Choose from: {listing(self.charts, 60)}."
            )
        return self.charts[name]


def _repeat(run: Run) -> Section:
    facts = {
        "Job": run.id,
        "Data and versions": listing(run.data, 50),
        "Seed": str(run.spec.get("seed", "")),
        "Outlive's version": run.engine_version,
    }
    fields = (f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in run.spec.items())
    return Section(
        "How to reproduce it",
        [
            Table("", [], [each for each in facts.items() if each[1]]),
            "This is the request with every default filled in. On the same data, it gives the same "
            "numbers again.",
            Code("{\n" + ",\n".join(fields) + "\n}"),
        ],
    )


def spaced(items: Sequence[Item], most: int) -> list[Item]:
    """No more than so many, at even steps from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]
