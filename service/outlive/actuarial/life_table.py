"""Life tables from central death rates. Ages run along the first axis of every array."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats, Ints

LAST_AGE = 120  # q is 1 here

# Coale and Demeny's years lived by those who die in an interval, by (start, width) and sex:
# (constant, slope in the infant rate, the value once that rate reaches 0.107).
_YOUNG_SEPARATION = {
    (0, 1): {
        "female": (0.053, 2.8, 0.35),
        "male": (0.045, 2.684, 0.33),
        "total": (0.049, 2.742, 0.34),
    },
    (1, 4): {
        "female": (1.522, -1.518, 1.361),
        "male": (1.651, -2.816, 1.352),
        "total": (1.5865, -2.167, 1.3565),
    },
}


@dataclass(frozen=True)
class LifeTable:
    """Radix 1. Everyone who reaches the last age dies in it."""

    mx: Floats
    qx: Floats
    lx: Floats
    dx: Floats
    Lx: Floats
    ex: Floats

    @classmethod
    def single_ages(cls, rates: Floats, first_age: int, sex: str) -> "LifeTable":
        """The table of every forecast: a constant force within each year of age but the last."""
        return cls._from_intervals(rates, *_constant_force(rates, first_age, sex))

    @classmethod
    def abridged(cls, rates: Floats, ages: Ints, sex: str) -> "LifeTable":
        """The demographer's table, for any intervals: q = n m / (1 + (n - a) m).

        Those who die live a = n / 2 years of the interval, but 2.6 of a five-year group and
        Coale and Demeny's values below age 5. The last interval is open, with L = l / m.
        """
        widths = np.diff(ages, append=ages[-1] + 1)
        n = widths.reshape(-1, *[1] * (rates.ndim - 1))
        separation = np.where(n == 5, 2.6, n / 2) * np.ones_like(rates)
        for row, interval in enumerate(zip(ages[:2], widths[:2], strict=True)):
            if ages[0] == 0 and interval in _YOUNG_SEPARATION:
                separation[row] = _young_separation(rates[0], interval, sex)
        dying = np.minimum(n * rates / (1 + (n - separation) * rates), 1)
        lived = n - (n - separation) * dying
        dying[-1], lived[-1] = 1, 1 / rates[-1]
        return cls._from_intervals(rates, dying, lived)

    @classmethod
    def _from_intervals(cls, rates: Floats, dying: Floats, lived: Floats) -> "LifeTable":
        alive = np.cumprod(np.concatenate([np.ones_like(dying[:1]), 1 - dying[:-1]]), axis=0)
        return cls(rates, dying, alive, alive * dying, alive * lived, _expectancies(dying, lived))


def life_expectancy(rates: Floats, first_age: int, sex: str) -> Floats:
    """The first `ex` of `LifeTable.single_ages`, without the other columns."""
    return np.asarray(_expectancies(*_constant_force(rates, first_age, sex))[0])


def death_probability(rates: Floats) -> Floats:
    """q = 1 - exp(-m)."""
    return -np.expm1(-rates)


def _constant_force(rates: Floats, first_age: int, sex: str) -> tuple[Floats, Floats]:
    """q, and the years lived at each age by one who reaches it."""
    dying = death_probability(rates)
    lived = (dying + 1e-300) / (rates + 1e-300)  # a whole year where nobody dies
    if first_age == 0:  # infants die early in the year
        lived[0] = 1 - (1 - _young_separation(rates[0], (0, 1), sex)) * dying[0]
    dying[-1], lived[-1] = 1, 0.5
    return dying, lived


def _young_separation(infant_rate: Floats, interval: tuple[int, int], sex: str) -> Floats:
    constant, slope, high = _YOUNG_SEPARATION[interval][sex]
    return np.where(infant_rate < 0.107, constant + slope * infant_rate, high)


def _expectancies(dying: Floats, lived: Floats) -> Floats:
    """e(x) = lived(x) + p(x) e(x + 1). Unlike T / l, this holds where l underflows."""
    remaining = lived.copy()
    for age in range(len(lived) - 2, -1, -1):
        remaining[age] += (1 - dying[age]) * remaining[age + 1]
    return remaining
