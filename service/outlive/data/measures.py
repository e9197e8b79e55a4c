"""From whichever measures were uploaded to deaths and exposures, or to rates alone."""

import numpy as np
import pandas as pd

from outlive.arrays import Bools, Floats, Ints
from outlive.data.grid import Grid
from outlive.errors import InvalidInputError
from outlive.records import Note

_LARGEST = {"rates": 1e6, "probabilities": 1.0}
_LARGEST_COUNT = 1e13


def check_values(measure: str, grid: Grid) -> None:
    largest = _LARGEST.get(measure, _LARGEST_COUNT)
    if measure == "series":
        if (np.abs(grid.values) > 1e15).any():
            raise InvalidInputError("a value is beyond 1e15. Use larger units.")
        return
    if measure.endswith("_before_change") and measure != "population_before_change":
        raise InvalidInputError(
            f"a year written as {grid.years[0]}- belongs in a file of 1 January populations. "
            "Send this file as `population`."
        )
    for wrong, fault, remedy in (
        (grid.values < 0, "cannot be negative", "leave the cell empty"),
        (grid.values > largest, f"cannot be above {largest:g}", "give its `scale`"),
        ((grid.values > 0) & (grid.values < 1e-12), "cannot be so near zero", "write 0"),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InvalidInputError(
                f"{measure} {fault}, but there is {grid.values[row, column]:g} "
                f"{grid.place(row, column)}. Correct it, or {remedy}."
            )


def from_grids(
    grids: dict[str, Grid], ages: Ints, widths: Floats, years: Ints, mid_year: bool
) -> tuple[dict[str, Floats], Bools | None, list[Note]]:
    """The measures on these axes; and, with data by period, the years that repeat another."""
    given = {measure: grid.on(ages, years) for measure, grid in grids.items()}
    by_period = next((grid for grid in grids.values() if grid.periods is not None), None)
    if by_period is None or by_period.periods is None:
        found, notes = _standardised(given, widths, mid_year)
        return found, None, notes
    if "population" in given:  # it may be counted only at the periods' ends
        given["population"] = (
            pd.DataFrame(given["population"]).interpolate(axis=1, limit_area="inside").to_numpy()
        )
    # Mid-year counts are at the ends of such periods, unless they are themselves by period.
    at_ends = by_period.from_mid_year and grids.get("population", by_period).periods is None
    found, notes = _standardised(given, widths, mid_year and not at_ends)
    periods = years.copy()
    periods[np.searchsorted(years, by_period.years)] = by_period.periods
    _, first, lengths = np.unique(periods, return_index=True, return_counts=True)
    means: dict[str, Floats] = {
        m: np.repeat(np.add.reduceat(v, first, axis=1) / lengths, lengths, axis=1)
        for m, v in found.items()
    }
    return means, ~np.isin(np.arange(len(years)), first + lengths // 2), notes


def _standardised(
    given: dict[str, Floats], widths: Floats, mid_year: bool
) -> tuple[dict[str, Floats], list[Note]]:
    """Deaths, exposures and rates [age, year], as far as they follow from what was given."""
    found, notes = dict(given), []
    spans = np.nan_to_num(widths, nan=widths[-2] if len(widths) > 1 else 1, posinf=np.nan)[:, None]

    def derive(name: str, source: str, values: Floats, how: str) -> None:
        if name in found:
            detail = f"The {source} are not used, since {name} are given."
            notes.append(Note(code="measure_unused", detail=detail))
        else:
            found[name] = values
            notes.append(Note(code=f"{name}_derived", detail=f"The {name} are {how}."))

    if "population" in found:
        counted = found.pop("population")
        before = found.pop("population_before_change", counted)
        year_end = _next(np.where(np.isnan(before), counted, before).T).T
        how = (
            "taken as counted in mid-year" if mid_year else "averaged over the two ends of the year"
        )
        exposures = counted if mid_year else (counted + year_end) / 2
        derive(
            "exposures",
            "populations",
            exposures,
            f"the populations, {how}; `population_date` changes that",
        )
    if "survivors" in found:
        alive = found.pop("survivors")
        if (_next(alive) > alive).any():
            raise InvalidInputError(
                "the survivors rise with age, so they are no life table. Say what the column "
                "holds with `column`."
            )
        derive("probabilities", "survivors", 1 - _ratio(_next(alive), alive), "1 - l(x + n) / l(x)")
    if "initial_exposures" in found:
        initial = found.pop("initial_exposures")
        if "deaths" not in found and "probabilities" in found:
            derive(
                "deaths",
                "probabilities",
                found.pop("probabilities") * initial,
                "q times the initial exposures",
            )
        if "deaths" not in found:
            raise InvalidInputError(
                "initial exposures need deaths or probabilities beside them. Send those too."
            )
        derive(
            "exposures",
            "initial exposures",
            (initial - found["deaths"] / 2).clip(0),
            "the initial ones less half the deaths",
        )
    if "probabilities" in found:
        q = found.pop("probabilities")
        how = "-log(1 - q) over the width of the age interval, and unknown where q is 1"
        derive("rates", "probabilities", -np.log1p(-np.where(q < 1, q, np.nan)) / spans, how)
    if "rates" in found and "exposures" in found:
        deaths = np.where(found["exposures"] == 0, 0, found.pop("rates") * found["exposures"])
        derive("deaths", "rates", deaths, "rates times exposures")
    elif "rates" in found and "deaths" in found:
        derive(
            "exposures",
            "rates",
            _ratio(found["deaths"], found.pop("rates")),
            "deaths over rates, so they are as rough as the rates",
        )
    return found, notes


def _next(values: Floats) -> Floats:
    return np.vstack([values[1:], np.full_like(values[:1], np.nan)])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0))
