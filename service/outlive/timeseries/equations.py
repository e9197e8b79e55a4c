"""Fitted equations as text, for a reviewer to read."""

from collections.abc import Iterable, Sequence

from outlive.arrays import Floats

Term = tuple[float, str]


def linear(terms: Iterable[Term]) -> str:
    """As in '0.5 - 1.2 x', leaving out the terms that are zero."""
    signed = (f"{'-' if c < 0 else '+'} {abs(c):.5g} {label}".rstrip() for c, label in terms if c)
    text = " ".join(signed).removeprefix("+ ")
    return f"-{text[2:]}" if text.startswith("- ") else text or "0"


def lagged_terms(by_lag: Floats, labels: Sequence[str]) -> list[Term]:
    """From one equation's coefficients, [lag, series]."""
    return [
        (coefficient, f"{label}(t-{lag})")
        for lag, row in enumerate(by_lag, 1)
        for coefficient, label in zip(row, labels, strict=True)
    ]


def equation(left: str, terms: Iterable[Term]) -> str:
    return f"{left}(t) = {linear(terms)} + e(t)"


def symbol(name: str, differences: int = 0) -> str:
    return f"{'d' * differences}[{name}]"
