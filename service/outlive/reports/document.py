"""A page as one HTML file that needs nothing else."""

import re
from base64 import b64encode
from functools import cache
from typing import TYPE_CHECKING

from outlive.reports.drawing import drawn
from outlive.reports.page import Cell, Chart, Page, Table
from outlive.reports.wording import UNKNOWN, number

if TYPE_CHECKING:
    from jinja2 import Template

# matplotlib styles its SVG inline. The page repeats this policy, so that it holds in a saved file.
POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'"
)
_MOST_ROWS = 120


def html(page: Page) -> str:
    return _template().render(page=page, policy=POLICY, most_rows=_MOST_ROWS)


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("outlive.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "cell": _cell,
        "classes": _column_classes,
        "image": _image,
    }
    return environment.get_template("page.html")


def _cell(value: Cell) -> str:
    return value if isinstance(value, str) else number(value)


def _column_classes(table: Table) -> list[str]:
    """Figures line up on the right, and sentences get room."""
    columns = ([_cell(each) for each in column] for column in zip(*table.rows, strict=True))
    return [
        "figures"
        if all(re.fullmatch(rf"[-+<\d.,e%]+|{UNKNOWN}", each) for each in column)
        else "sentences"
        if max(map(len, column)) > 40
        else "names"
        for column in columns
    ]


def _image(chart: Chart) -> dict[str, str]:
    """As an image, each SVG is a document of its own: its ids and styles meet no other's."""
    plot = chart.plot()
    svg = b64encode(drawn(chart.title, plot, "svg")).decode()
    return {"src": f"data:image/svg+xml;base64,{svg}", "alt": f"{chart.title}. {plot.alt}"}
