import numpy as np
import pytest
from scipy import optimize

from wcrc.numerics import newton


def rosenbrock(theta, _):
    parts = optimize.rosen, optimize.rosen_der, optimize.rosen_hess
    value, slope, curvature = (np.array([part(row) for row in theta]) for part in parts)
    return -value, -slope, curvature


def test_each_start_reaches_the_maximum_even_where_the_information_is_indefinite():
    starts = np.array([[-1.2, 1], [0.1, 3], [1, 1]])
    assert np.linalg.eigvalsh(optimize.rosen_hess(starts[1]))[0] < 0
    theta, converged = newton.maximise(rosenbrock, starts, tolerance=1e-14)
    assert converged.all()
    assert theta == pytest.approx(np.ones((3, 2)), abs=1e-5)


def test_a_maximum_on_a_bound_is_that_of_scipy():
    peer = optimize.minimize(optimize.rosen, [0, 0], bounds=[(None, 0.5), (None, None)], tol=1e-14)
    theta, converged = newton.maximise(rosenbrock, np.zeros((1, 2)), upper=[0.5, np.inf])
    assert converged.all()
    assert theta[0] == pytest.approx(peer.x, abs=1e-5)


def test_too_few_iterations_are_not_convergence():
    assert not newton.maximise(rosenbrock, np.array([[-1.2, 1]]), max_iterations=3)[1].any()
