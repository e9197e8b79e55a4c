"""Numbers and names as a reader wants them."""

import math
import re

from outlive.forecasting.bands import NumberBand

UNKNOWN = "\N{EN DASH}"


def number(value: float | None) -> str:
    """Four significant figures, or every whole one. A year has no comma."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if isinstance(value, int) and abs(value) < 10_000:
        return str(value)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e18 else f"{value:#.4g}" if value else "0"


def percent(fraction: float | None, form: str = "g") -> str:
    known = fraction is not None and math.isfinite(fraction)
    return f"{100 * (fraction or 0):{form}}%" if known else UNKNOWN


def p_value(value: float | None) -> str:
    return UNKNOWN if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def interval(band: NumberBand) -> str:
    """The widest one."""
    widest = max(band.intervals, key=lambda each: each.level)
    lower, upper = number(widest.lower), number(widest.upper)
    if math.isclose(widest.lower, widest.upper):
        return "no interval"
    return f"{percent(widest.level)} interval {lower} to {upper}"


def with_interval(band: NumberBand, unit: str = "") -> str:
    return f"{number(band.central)} {unit}".rstrip() + f" ({interval(band)})"


def words(identifier: str) -> str:
    return identifier.replace("_", " ")


def slug(text: str) -> str:
    """With its case, as a model may have both `Kt` and `kt`."""
    return "-".join(re.findall(r"[A-Za-z0-9]+", text))


def label(text: str, most: int = 36) -> str:
    """Users' text, fit for a chart: short, and without the control characters that XML forbids."""
    plain = "".join(each if each.isprintable() else " " for each in text)
    half = most // 2
    return plain if len(plain) <= most else f"{plain[: half - 1]}…{plain[-half:]}"
