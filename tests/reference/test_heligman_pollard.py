"""Against the best of many starts of minpack.lm (heligman_pollard.json)."""

import numpy as np
import pytest

from tests.support.shared import hmd, reference
from tests.support.simulated import run


def australia(sex, **options):
    model = {"type": "heligman_pollard", **options}
    return run(hmd("AUS")[sex], model=model, ages=(0, 90), years=(1946, 2004), paths=1).fits["p"]


@pytest.mark.parametrize("sex", ["female", "male"])
def test_the_plain_loss_is_the_best_known_in_every_year(sex):
    fit = australia(sex, regularise=False)
    assert (
        fit.loss <= 1.001 * np.array(reference("heligman_pollard")[sex]["best_bounded"]["loss"])
    ).all()

    # The loss that is reported is that of the parameters that are reported.
    a, b, c, d, e, f, g, h = (np.array(fit.parameters[name]) for name in "ABCDEFGH")
    x = np.arange(91.0)[:, None]
    hump = d * np.exp(-e * np.log(np.maximum(x, 1e-300) / f) ** 2)
    q = a ** ((x + b) ** c) + hump + g * h**x / (1 + g * h**x)
    m = hmd("AUS")[sex].select((0, 90), (1946, 2004)).rates
    assert ((q / (2 * m / (2 + m)) - 1) ** 2).sum(axis=0) == pytest.approx(fit.loss, rel=1e-8)


@pytest.mark.parametrize(("sex", "most"), [("female", 1.15), ("male", 1.05)])
def test_regularising_costs_little(sex, most):
    best = sum(reference("heligman_pollard")[sex]["best_bounded"]["loss"])
    assert best < sum(australia(sex).loss) < most * best
