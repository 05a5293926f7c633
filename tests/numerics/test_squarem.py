import numpy as np
import pytest

from wcrc.numerics.squarem import extrapolate

PATH = np.array([3.0, -1.0]) + np.outer(0.9 ** np.arange(3), [1, 2])


def test_a_geometric_path_is_carried_to_its_limit():
    assert extrapolate(PATH, 1, longest=100, limit=10) == pytest.approx([3, -1])


def test_the_step_keeps_within_both_caps():
    assert extrapolate(PATH, 1, longest=1, limit=10) == pytest.approx(PATH[2])
    assert extrapolate(PATH, 1, longest=100, limit=0.1) == pytest.approx(PATH[2] - 0.1)
