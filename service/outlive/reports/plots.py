"""The kinds of plot. Each holds its numbers, and can draw itself and say what it shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.forecasting.bands import SeriesBand
from outlive.forecasting.views import History
from outlive.records import listing
from outlive.reports.wording import label, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, less the yellow. Dashes tell lines apart in black and white too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_BLUE, _ORANGE, _INK = COLOURS[0], COLOURS[1], "#333333"
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 2.2}
_MOST_NAMES = 12  # along a heat map's side

Curve = tuple[ArrayLike, Sequence[float | None] | Floats]
Legend = list[tuple[Any, str]]
"""Artists with their names. Left to itself, matplotlib hides a name that starts with `_`."""


@dataclass(frozen=True)
class Fan:
    band: SeriesBand
    history: History | None
    y_label: str
    x_label: str = "Year"
    past: str = "Observed"
    log: bool = False

    @property
    def alt(self) -> str:
        years, values = self.band.years, self.band.central
        return (
            f"Fan chart. The central path goes from {number(values[0])} in {years[0]} to "
            f"{number(values[-1])} in {years[-1]}."
        )

    def draw(self, axes: Axes) -> Legend:
        band, legend = self.band, Legend()
        if self.history:
            past = np.array(self.history.values, float)
            legend += [(axes.plot(self.history.years, past, color=_INK, **_DOTS)[0], self.past)]
        marker, edge = ("o", 6) if len(band.years) == 1 else ("", 0)  # one year has no area
        central = axes.plot(band.years, band.central, color=_BLUE, marker=marker)
        legend += [(central[0], "Central forecast")]
        wide = [each for each in band.intervals if not np.allclose(each.lower, each.upper, atol=0)]
        wide.sort(key=lambda each: -each.level)
        for each, depth in zip(wide, np.linspace(0.2, 0.5, len(wide) + 1), strict=False):
            tint = 1 - depth * (1 - np.frombuffer(bytes.fromhex(_BLUE[1:]), np.uint8) / 255)
            area = axes.fill_between(band.years, each.lower, each.upper, color=tuple(tint), lw=edge)
            legend += [(area, f"{percent(each.level)} interval")]
        axes.set_yscale("log" if self.log else "linear")
        return legend


@dataclass(frozen=True)
class Lines:
    lines: Mapping[str, Curve]
    x_label: str
    y_label: str
    dots: Mapping[str, Curve] = field(default_factory=dict)  # in the colour of the line so named
    rules: Mapping[str, float] = field(default_factory=dict)  # levels to compare with
    log: bool = False

    @property
    def alt(self) -> str:
        return f"Line chart of {listing(self.lines)}. Across: {self.x_label}. Up: {self.y_label}."

    def draw(self, axes: Axes) -> Legend:
        legend = Legend()
        for (name, (x, y)), colour, dash in zip(self.lines.items(), cycle(COLOURS), cycle(_DASHES)):
            marker = "o" if len(y) <= 12 and not self.dots else ""
            line = axes.plot(x, np.array(y, float), color=colour, linestyle=dash, marker=marker)
            legend += [(line[0], name)]
            if name in self.dots:
                x, y = self.dots[name]
                axes.plot(x, np.array(y, float), color=colour, alpha=0.7, **_DOTS)
        for name, level in self.rules.items():
            legend += [(axes.axhline(level, color=_INK, linewidth=1.3, linestyle=":"), name)]
        axes.set_yscale("log" if self.log else "linear")
        return legend


@dataclass(frozen=True)
class HeatMap:
    """Blue below zero and red above, or the reverse. An unknown cell is grey."""

    values: Floats  # [row, column]
    rows: Sequence[int] | Sequence[str]
    columns: Sequence[int] | Sequence[str]
    unit: str
    x_label: str = "Year"
    y_label: str = "Age"
    limit: float | None = None  # of the colours; by default a few extreme cells lie beyond it
    blue_above: bool = False

    @property
    def alt(self) -> str:
        return f"Heat map, {len(self.rows)} rows by {len(self.columns)} columns. {self.unit}."

    def draw(self, axes: Axes) -> Legend:
        sizes = np.abs(self.values[np.isfinite(self.values)])
        limit = self.limit or (float(np.quantile(sizes, 0.98)) if sizes.any() else 1)
        image = axes.imshow(
            self.values,
            cmap="RdBu" if self.blue_above else "RdBu_r",
            vmin=-limit,
            vmax=limit,
            origin="lower",
            aspect="auto",
            interpolation="none",
        )
        axes.figure.colorbar(image, label=self.unit, extend="neither" if self.limit else "both")
        for (row, column), value in np.ndenumerate(self.values) if self.values.size <= 25 else ():
            ink = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(column, row, f"{value:.2f}", color=ink, ha="center", va="center", size=9)
        axes.set_facecolor("#bbbbbb")
        axes.grid(visible=False)
        axes.set_yticks(*_ticks(self.rows))
        slanted: dict[str, Any] = {"rotation": 40, "ha": "right"}
        axes.set_xticks(*_ticks(self.columns), **slanted if self.x_label == "" else {})
        return []


def _ticks(names: Sequence[int] | Sequence[str]) -> tuple[list[int], list[str]]:
    """Round numbers if there are enough of them, else names at even steps."""
    places = list(range(0, len(names), -(-len(names) // _MOST_NAMES)))
    for step in (1, 2, 5, 10, 20, 25, 50, 100):
        multiples = [i for i, n in enumerate(names) if isinstance(n, int) and n % step == 0]
        if 2 <= len(multiples) <= 6:
            places = multiples
            break
    return places, [label(str(names[i]), 18) for i in places]


@dataclass(frozen=True)
class Bars:
    names: Sequence[str]
    groups: Mapping[str, Sequence[float]]  # each has a bar for every name
    x_label: str
    y_label: str = ""

    @property
    def alt(self) -> str:
        group, values = next(iter(self.groups.items()))
        pairs = (f"{name} {number(each)}" for name, each in zip(self.names, values, strict=True))
        return f"Bar chart. {group}: {listing(pairs)}."

    def draw(self, axes: Axes) -> Legend:
        places, height, legend = np.arange(len(self.names)), 0.8 / len(self.groups), Legend()
        for i, (group, values) in enumerate(self.groups.items()):
            bars = axes.barh(places - 0.4 + (i + 0.5) * height, values, height, color=COLOURS[i])
            legend += [(bars, group)]
        axes.set_yticks(places, [label(name, 24) for name in self.names])
        axes.invert_yaxis()
        axes.grid(visible=False, axis="y")
        return legend if len(legend) > 1 else []


@dataclass(frozen=True)
class Histogram:
    values: Floats
    marks: Mapping[str, float]
    x_label: str
    y_label: str = "Paths"

    @property
    def alt(self) -> str:
        return f"Histogram, from {number(self.values.min())} to {number(self.values.max())}."

    def draw(self, axes: Axes) -> Legend:
        axes.hist(self.values, min(40, 5 + len(self.values) // 20), color=COLOURS[5])
        return [
            (axes.axvline(value, color=colour, linestyle=dash), name)
            for (name, value), colour, dash in zip(
                self.marks.items(), cycle((_INK, _ORANGE)), cycle(_DASHES)
            )
        ]


Plot = Fan | Lines | HeatMap | Bars | Histogram
