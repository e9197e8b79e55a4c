"""Choosing an ARIMA model's order. Each choice comes with its reason."""

import numpy as np
from scipy.special import fdtrc

from outlive.arrays import Floats
from outlive.timeseries.arma import Arma, ArmaFits
from outlive.timeseries.unit_roots import run_test


def differences(series: Floats, most: int, significance: float) -> tuple[int, str]:
    """Difference until KPSS accepts a level, with the short window of R's auto.arima."""
    for d in range(most + 1):
        if np.ptp(np.diff(series, d)) <= 1e-11 * np.abs(series).max():
            return d, f"At d = {d} the series is constant."
        test = run_test("kpss", series, d, "constant", int(3 * np.sqrt(len(series) - d) / 13))
        found = f"stationarity at d = {d} (p = {test.p_value:.2g})"
        if test.finds_stationary(significance):
            return d, f"KPSS does not reject {found}."
    return most, f"KPSS still rejects {found}, but max_differences is {most}."


def by_criterion(fits: ArmaFits, most: int, criterion: str) -> tuple[Arma, str]:
    fits.prepare(orders := [(p, q) for p in range(most + 1) for q in range(most + 1 - p)])
    tried = [fits(*order) for order in orders]
    sound = [fit for fit in tried if fit.sound]
    best = min(sound, key=lambda fit: fit.criteria[criterion])
    return best, (
        f"It has the lowest {criterion.upper()}, {best.criteria[criterion]:.2f}, of the "
        f"{len(sound)} models with p + q <= {most} and no root near the unit circle."
    )


def by_pandit_wu(fits: ArmaFits, most: int, significance: float) -> tuple[Arma, str]:
    """Go up through ARMA(k, k - 1) while an F-test finds a gain; then shed needless last terms."""
    steps = []

    def gain(small: Arma, large: Arma) -> float:
        before, after = (np.square(fit.scaled_residuals).sum() for fit in (small, large))
        added = large.coefficient_count - small.coefficient_count
        freedom = len(large.data) - large.coefficient_count
        if not large.sound or small.is_exact:
            return 1.0
        return float(fdtrc(added, freedom, max(before / after - 1, 0) * freedom / added))

    best, k = fits(min(most, 1), 0), 1
    while 2 * k + 1 <= most:
        larger = fits(k + 1, k)
        steps.append(f"{_name(best)} against {_name(larger)}, p = {gain(best, larger):.2g}")
        if gain(best, larger) >= significance:
            break
        best, k = larger, k + 1
    while best.ar.size or best.ma.size:
        p, q = len(best.ar), len(best.ma)
        nested = [fits(*order) for order in ((p - 1, q), (p, q - 1)) if min(order) >= 0]
        smaller = max(nested, key=lambda fit: (fit.sound, fit.log_likelihood))
        steps.append(f"{_name(smaller)} against {_name(best)}, p = {gain(smaller, best):.2g}")
        if gain(smaller, best) < significance:
            break
        best = smaller
    tests = "; ".join(steps) or "the record is too short for any"
    return best, f"Pandit and Wu's F-tests at {significance * 100:g}%: {tests}."


def _name(fit: Arma) -> str:
    return f"ARMA({len(fit.ar)},{len(fit.ma)})"
