"""From whichever measures were uploaded to deaths and exposures, or to rates alone."""

import numpy as np

from outlive.arrays import Floats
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
    for wrong, fault in (
        (grid.values < 0, "cannot be negative"),
        (grid.values > largest, f"cannot be above {largest:g}"),
        ((grid.values > 0) & (grid.values < 1e-12), "cannot be so near zero"),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InvalidInputError(
                f"{measure} {fault}, but there is {grid.values[row, column]:g} "
                f"{grid.place(row, column)}. Correct it, or leave the cell empty."
            )


def standardised(
    given: dict[str, Floats], widths: Floats, mid_year: bool
) -> tuple[dict[str, Floats], list[Note]]:
    """Deaths, exposures and rates [age, year], as far as they follow from what was given."""
    found, notes = dict(given), []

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
        year_end = np.roll(np.where(np.isnan(before), counted, before), -1, axis=1)
        year_end[:, -1] = np.nan
        derive(
            "exposures",
            "populations",
            counted if mid_year else (counted + year_end) / 2,
            (
                "the populations, taken as counted in mid-year"
                if mid_year
                else "the mean of the populations on 1 January of the year and of the next"
            )
            + "; `population_date` changes that",
        )
    if "probabilities" in found:
        q = found.pop("probabilities")
        years = np.nan_to_num(widths, nan=widths[-2] if len(widths) > 1 else 1, posinf=np.nan)
        rates = -np.log1p(-np.where(q < 1, q, np.nan)) / years[:, None]
        how = "-log(1 - q) over the width of the age interval, and unknown where q is 1"
        derive("rates", "probabilities", rates, how)
    if "rates" in found and "exposures" in found:
        derive("deaths", "rates", found.pop("rates") * found["exposures"], "rates times exposures")
    return found, notes
