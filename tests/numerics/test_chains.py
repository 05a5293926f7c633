import math

import numpy as np
import pytest
from scipy.signal import lfilter

from wcrc.numerics.chains import effective_size, r_hat


def autoregression(rho, shape=(4, 5000)):
    return lfilter([1], [1, -rho], np.random.default_rng(1).standard_normal(shape))


@pytest.mark.parametrize("rho", [-0.3, 0, 0.8])
def test_effective_size_of_an_autoregression(rho):
    draws = autoregression(rho)
    assert effective_size(draws) == pytest.approx(draws.size * (1 - rho) / (1 + rho), rel=0.15)
    assert r_hat(draws) < 1.01


def test_r_hat_sees_a_shift_a_spread_and_a_drift():
    draws, one = autoregression(0), np.array([[1], [0], [0], [0]])
    assert r_hat(draws + one) > 1.05
    assert r_hat(draws * (1 + 3 * one)) > 1.05
    assert r_hat(draws[:1] + np.linspace(0, 2, 5000)) > 1.05


def test_chains_that_never_move():
    assert (r_hat(np.ones((2, 50))), effective_size(np.ones((2, 50)))) == (1, 100)
    assert r_hat(np.repeat([[1], [2]], 50, axis=1)) == math.inf
