"""Plots as SVG or PNG, in one style."""

from __future__ import annotations

import io
import textwrap
import threading
import warnings
from typing import TYPE_CHECKING, Any, Literal

from outlive.reports.plots import Bars, Plot
from outlive.reports.wording import label

if TYPE_CHECKING:
    from matplotlib.axis import Axis

Format = Literal["svg", "png"]

_STYLE: dict[Any, Any] = {
    "figure.figsize": (4.8, 3.5),  # small, so that its text is still legible on a phone
    "savefig.dpi": 250,
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.parse_math": False,
    "svg.fonttype": "none",  # text stays text, in any script that the reader has a font for
    "svg.hashsalt": "outlive",  # so that a chart is the same bytes every time
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.markersize": 3.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
}
_LEGEND_WIDTH = 64  # in characters
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's style and fonts are shared by all threads

# A name in a script that the bundled font lacks would fill the log, though its SVG is right.
warnings.filterwarnings("ignore", "Glyph .* missing from font", module=__name__)


def drawn(title: str, plot: Plot, form: Format) -> bytes:
    # Slow to load, and most processes never draw.
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    image = io.BytesIO()
    with _ONE_AT_A_TIME, rc_context(_STYLE):
        figure = Figure(layout="constrained")
        if isinstance(plot, Bars):
            figure.set_figheight(1.3 + 0.25 * len(plot.names) * len(plot.groups))
        figure.suptitle(textwrap.fill(label(title, 140), 50), x=0.01, ha="left", size=11)
        axes = figure.add_subplot(xlabel=plot.x_label, ylabel=plot.y_label)
        if legend := plot.draw(axes):
            artists, names = [each for each, _ in legend], [label(name) for _, name in legend]
            columns = max(1, _LEGEND_WIDTH // (max(map(len, names)) + 7))
            figure.legend(artists, names, loc="outside lower center", ncols=columns)
            figure.set_figheight(figure.get_figheight() + 0.2 * max(0, len(names) / columns - 3))
        _plain_ticks(axes.xaxis, whole=axes.dataLim.x0 % 1 == axes.dataLim.x1 % 1 == 0)
        _plain_ticks(axes.yaxis, whole=False)
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)  # or saving would draw everything twice
        figure.savefig(image, format=form, metadata={"Date": None} if form == "svg" else None)
    return image.getvalue()


def _plain_ticks(axis: Axis, whole: bool) -> None:
    """Numbers written out, as matplotlib's own powers of ten need mathtext."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if axis.get_scale() == "log":
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_locator(
            ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
            if high < 8 * low
            else ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
        )
    elif isinstance(axis.get_major_locator(), ticker.AutoLocator):
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
    else:  # the plot has named its own
        return
    large = 10_000 <= max(abs(low), abs(high)) < 1e15
    axis.set_major_formatter(lambda value, _: _short(value) if large else f"{value:g}")


def _short(amount: float) -> str:
    sizes = (1e9, "bn"), (1e6, "m"), (1e3, "k")
    size, suffix = next((each for each in sizes if abs(amount) >= each[0]), (1, ""))
    return f"{amount / size:g}{suffix}"
