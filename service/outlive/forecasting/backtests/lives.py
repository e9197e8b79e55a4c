"""Life expectancy and an annuity, from forecast rates and observed ones by the same arithmetic."""

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.forecasting.backtests.scores import Year
from outlive.forecasting.backtests.settings import Quantity
from outlive.models.base import OLDEST_AGE


class Lives:
    """The table runs from an age for as long as every year has rates. It is closed, with L = l / m,
    by an open group or by age 99. If it stops before those, nothing later is counted."""

    def __init__(self, later: Surface, age: int, interest: float) -> None:
        known = later.known[:, later.informative_years].all(axis=1) & (
            later.ages <= max(age, OLDEST_AGE)
        )
        start = int(np.searchsorted(later.ages, age))
        self.rows = slice(start, start + max(int(np.cumprod(known[start:]).sum()), 1))
        self._starts, self._widths = later.ages[self.rows], later.widths[self.rows].copy()
        if self._starts[-1] + self._widths[-1] > OLDEST_AGE:
            self._widths[-1] = np.inf
        self._age, self._discount = age, 1 / (1 + interest)
        self._payments: list[Floats] = [np.ones(1)] * len(Year._fields)
        self._values: list[Floats] = [np.zeros(1)] * len(Year._fields)

    def after(self, rates: Year) -> dict[Quantity, Year]:
        """The next year's: its period life expectancy, and the annuity in arrears up to its end."""
        row = np.searchsorted(self._starts, self._age, "right") - 1
        counted = self._age < self._starts[-1] + self._widths[-1]
        self._payments = [
            before * counted * self._discount * np.exp(-each[row : row + 1])
            for before, each in zip(self._payments, rates, strict=True)
        ]
        self._values = list(map(np.add, self._values, self._payments))
        self._age += 1
        expectancy = Year(*map(self._expectancy, rates))
        return {"life_expectancy": expectancy, "annuity": Year(*self._values)}

    def _expectancy(self, rates: Floats) -> Floats:
        """With a constant force in each interval."""
        remaining = 0 * rates[:1]
        for rate, width in zip(rates[::-1], self._widths[::-1], strict=True):
            surviving = np.exp(-width * rate)
            remaining = (1 - surviving) / rate + surviving * remaining
        return remaining
