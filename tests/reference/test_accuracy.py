"""The default forecast on the benchmark of docs/accuracy.md, and a century out."""

import numpy as np
import pytest

from outlive.forecasting import views
from scripts import accuracy
from tests.support.shared import COUNTRIES, hmd, shared
from tests.support.simulated import codes, run

# The baseline's errors in log rates and in life expectancy; then the most that is allowed of
# those and of its interval score, and the least coverage.
TARGETS = [((0.174, 0.78), (0.70, 0.42, 0.16), 0.90), ((0.244, 1.27), (0.73, 0.57, 0.19), 0.88)]


@pytest.mark.parametrize(
    ("protocol", "targets"), list(zip(accuracy.BENCHMARKS.values(), TARGETS, strict=True))
)
def test_the_default_meets_its_targets(protocol, targets, monkeypatch):
    monkeypatch.setattr(accuracy, "FOLDER", shared("data/hmd"))
    published, most, least_coverage = targets
    baseline = accuracy.baseline(protocol, 0)
    assert (round(baseline[0], 3), round(baseline[1], 2)) == published
    shares, _, failures = accuracy.against_baseline("auto", protocol)
    assert not failures
    assert (shares[:3] <= most).all()
    assert least_coverage <= shares[3] <= 0.98


@pytest.mark.parametrize("country", COUNTRIES)
def test_the_default_is_smooth_and_plausible_a_century_out(country):
    made = run({sex: hmd(country)[sex] for sex in ("female", "male")}, horizon=100, paths=400)
    assert set(codes(made.warnings)) <= {"outlying_years", "final_years_excluded"}
    female, male = (
        np.log(views.period_table(each, int(each.years[-1])).mx)
        for each in made.projections.values()
    )
    assert (male > female)[15:95].all()
    for logs in (female, male):
        assert (np.diff(logs[45:]) > 0).all()
        assert np.abs(np.diff(logs[35:100], 2)).max() < 0.04
    for each in made.projections.values():
        on_paths = each.on_paths()(slice(99, 100), np.arange(60, 121, 10))[:, 0]
        assert (np.diff(on_paths, axis=0) > 0).all(axis=0).mean() > 0.97
    for headlines in made.headlines.values():
        assert 87 < headlines[1].central < 101  # at birth, in the last year
