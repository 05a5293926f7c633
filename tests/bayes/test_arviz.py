import importlib.util

import numpy as np
import pytest
from scipy.signal import lfilter

from support import require
from wcrc.numerics.chains import effective_size, r_hat


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_reads_the_draws_and_agrees(fit):
    require(importlib.util.find_spec("arviz"), "ArviZ is not installed")
    import arviz

    old = arviz.__version__.startswith("0.")
    data = arviz.from_dict(fit.posterior if old else {"posterior": fit.posterior})
    assert data.posterior["beta"].shape == (4, 1000, 4)
    for column, theirs in (("r_hat", arviz.rhat(data)), ("ess", arviz.ess(data))):
        values = np.hstack([theirs[name].values for name in ("N", "T", "beta")])
        np.testing.assert_allclose(fit.diagnostics[column], values, rtol=1e-6)
    slow = lfilter([1], [1, -0.98], np.random.default_rng(1).standard_normal((3, 301)))
    assert effective_size(slow) == pytest.approx(arviz.ess(slow), rel=0.02)
    assert r_hat(slow) == pytest.approx(arviz.rhat(slow))
