"""The table of yearly series that dynamics and tests work on."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.records import listing


def owner_and_factor(name: str) -> tuple[str, str]:
    """`usa/female:kt` is the factor kt of usa/female. A plain series has no factor's name."""
    owner, _, factor = name.rpartition(":")
    return (owner, factor) if owner else (name, "")


@dataclass(frozen=True)
class Panel:
    """Named series over consecutive years, with no gaps."""

    names: tuple[str, ...]
    first_year: int
    values: Floats  # [year, series]
    spacing: Floats | float = 1.0  # above 1 for means of periods, interpolated between them

    @property
    def years(self) -> tuple[int, int]:
        return self.first_year, self.first_year + len(self.values) - 1

    def require_varied(self) -> None:
        """Refuse series that have no noise to model or to test."""
        spread = np.linalg.norm(self._changes(), axis=0)
        flat = spread <= 1e-11 * np.linalg.norm(self.values, axis=0)
        if flat.any():
            raise InvalidInputError(
                f"{listing(np.array(self.names)[flat])}: constant or on an exact straight line "
                f"over all {len(self.values)} years, so there is no variation to model. Leave "
                "the series out, fix the parameter, or forecast with random_walk dynamics."
            )

    def _changes(self) -> Floats:
        changes = np.diff(self.values, axis=0)
        return np.asarray(changes - changes.mean(axis=0))

    def require_distinct(self) -> None:
        """Also refuse those that leave the covariance of a system's shocks singular."""
        self.require_varied()
        unit = self._changes() / np.linalg.norm(self._changes(), axis=0)
        _, strengths, directions = np.linalg.svd(unit, full_matrices=False)
        if strengths[-1] < 1e-7:
            tied = np.array(self.names)[np.abs(directions[-1]) > 1e-4]
            raise InvalidInputError(
                f"These {len(tied)} series are duplicates or exact combinations of one another: "
                f"{listing(tied)}. Leave one of them out, or forecast with random_walk or "
                "arima dynamics."
            )
