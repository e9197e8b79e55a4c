import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from outlive.actuarial.life_table import LifeTable, life_expectancy


def test_a_constant_force_gives_exponential_survival():
    table = LifeTable.single_ages(np.full(101, 0.25), 20, "total")
    assert_allclose(table.lx, np.exp(-0.25 * np.arange(101)))
    assert table.ex[0] == pytest.approx(4)
    assert (table.qx[-1], table.ex[-1]) == (1, 0.5)
    assert table.dx.sum() == pytest.approx(1)
    assert_allclose(table.ex, np.cumsum(table.Lx[::-1])[::-1] / table.lx)


def test_gompertz_expectancy_is_the_integral_of_survival():
    rates = 0.01 * np.diff(np.exp(0.1 * np.arange(57))) / 0.1
    exact, _ = quad(lambda t: np.exp(-0.1 * np.expm1(0.1 * t)), 0, 60)
    assert life_expectancy(rates, 65, "total") == pytest.approx(exact, abs=0.01)


def test_infants_die_early_in_the_year():
    table = LifeTable.single_ages(np.array([0.05, 0.0, 1.0]), 0, "female")
    q = 1 - np.exp(-0.05)
    assert table.Lx[0] == pytest.approx(1 - q + (0.053 + 2.8 * 0.05) * q)
    assert table.Lx[1] == pytest.approx(1 - q)


def test_an_abridged_table_by_hand():
    table = LifeTable.abridged(np.array([0.02, 0.2]), np.array([60, 65]), "total")
    q = 5 * 0.02 / (1 + 2.4 * 0.02)
    assert table.ex[0] == pytest.approx(5 - 2.4 * q + (1 - q) / 0.2)
