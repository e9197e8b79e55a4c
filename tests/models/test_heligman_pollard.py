import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from outlive.errors import InvalidInputError
from outlive.forecasting import views
from outlive.models.heligman_pollard import HeligmanPollard
from tests.support.simulated import codes, denmark, grouped, run, surface, thinned

T = np.arange(12)
TRUTH = {
    "A": 0.001 * 0.97**T,
    "B": 0.02 + 0 * T,
    "C": 0.11 + 0.0005 * T,
    "D": 0.001 * 0.98**T,
    "E": 9 + 0.1 * T,
    "F": 21 + 0.05 * T,
    "G": 6e-5 * 0.97**T,
    "H": 1.095 + 0.0002 * T,
}


def rates(k=1.0):
    """The paper's formula, written out apart from the model's."""
    a, b, c, d, e, f, g, h = TRUTH.values()
    x = np.arange(96.0)[:, None]
    hump = np.where(x > 0, d * np.exp(-e * np.log(np.maximum(x, 1) / f) ** 2), 0)
    q = a ** ((x + b) ** c) + hump + g * h**x / (1 + k * g * h**x)
    return 2 * q / (2 - q)


def parameters(model, data):
    fit = model.fit(data)
    return model.yearly_parameters(fit.constants, fit.factors), fit


@pytest.mark.parametrize("k", [None, 2.0, -0.5])
def test_exact_data_give_back_their_parameters(k):
    model = HeligmanPollard(parameters=9 if k else 8, regularise=False)
    found, fit = parameters(model, surface(rates(k or 1)))
    for name, truth in (TRUTH | ({"K": k} if k else {})).items():
        assert_allclose(found[name], truth, 1e-5)
    assert fit.loss.max() < 1e-15
    assert_allclose(
        np.exp(model.log_rates(fit.constants, fit.factors, np.arange(96))), rates(k or 1), 1e-7
    )


def test_regularising_keeps_them_and_steadies_noisy_ones(rng):
    found, _ = parameters(HeligmanPollard(), surface(rates(), exposure=1e7, rng=rng))
    for name, truth in TRUTH.items():
        assert_allclose(found[name], truth, 0.15 if name == "B" else 0.04)
    noisy = surface(rates(), exposure=5e4, rng=rng)
    steady, plain = (parameters(HeligmanPollard(regularise=r), noisy)[0] for r in (True, False))
    for name in "BE":
        assert np.diff(np.log(steady[name])).std() < 0.5 * np.diff(np.log(plain[name])).std()


def test_parameters_can_be_fixed_at_a_value_or_at_their_median():
    model = HeligmanPollard(fixed={"B": 1, "F": "median"}, regularise=False)
    found, fit = parameters(model, surface(rates()))
    first_pass, _ = parameters(HeligmanPollard(fixed={"B": 1}, regularise=False), surface(rates()))
    assert_allclose(found["B"], 1)
    assert_allclose(found["F"], np.median(first_pass["F"]))
    assert len(fit.factors) == len(model.factor_names(surface(rates()))) == 6


@pytest.mark.parametrize("name", "ABCDEFGHK")
def test_any_parameter_can_be_fixed(name):
    truth = (TRUTH | {"K": np.ones(12)})[name][5]
    model = HeligmanPollard(parameters=9, fixed={name: truth}, regularise=False)
    found, fit = parameters(model, surface(rates()))
    assert_allclose(found[name], truth)
    assert fit.loss[5] < 1e-12


def test_terms_without_their_ages_are_dropped():
    old = surface(rates()[55:], first_age=55)
    found, fit = parameters(HeligmanPollard(), old)
    assert list(found) == ["G", "H"]
    assert codes(fit.warnings) == ["term_dropped"] * 2
    assert_allclose(found["H"], TRUTH["H"], 1e-3)


def test_groups_are_read_at_their_middle_age():
    five_year = grouped(surface(rates()), [0, 1, *range(5, 96, 5)]).select((0, 90), (1970, 1981))
    found, _ = parameters(HeligmanPollard(), five_year)
    assert_allclose(found["G"], TRUTH["G"], 0.04)  # at their first age it would be 20% high
    assert_allclose(found["F"], TRUTH["F"], 0.03)


def test_every_path_stays_in_range(rng):
    small = thinned(denmark()["female"], 0.2, rng)
    made = run(small, model={"type": "heligman_pollard", "parameters": 9, "regularise": False})
    assert "zero_deaths" in codes(made.warnings)
    projection = made.projections["p"]
    factors = projection.paths.values(slice(169, 170))
    found = projection.parameters(factors)
    assert all((found[name] >= 0).all() for name in "ABCDEFGH")
    assert all((found[name] <= 1).all() for name in "ACD")
    assert (found["K"] < 0).any()
    assert np.isfinite(projection.on_paths()(slice(169, 170), np.arange(121))).all()


def test_danish_females_get_a_credible_lower_bound():
    made = run(denmark()["female"], model={"type": "heligman_pollard"}, dynamics={"type": "vecm"})
    band = views.expectancy(made.projections["p"], [0.95], 0).at(2062)
    assert 75 < band.intervals[0].lower < band.central < band.intervals[0].upper < 100


def test_impossible_settings_are_refused():
    for options, message in (({"K": 1}, "set parameters to 9"), ({"A": 2}, "A cannot be 2")):
        with pytest.raises(ValidationError, match=message):
            HeligmanPollard(fixed=options)
    with pytest.raises(InvalidInputError, match="ages up to 50"):
        HeligmanPollard().check(surface(rates()[:40]))
    with pytest.raises(InvalidInputError, match="every parameter is fixed"):
        HeligmanPollard(fixed={"G": 1e-5, "H": 1.1}).check(surface(rates()[55:], first_age=55))
