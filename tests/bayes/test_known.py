import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import gammaln

from wcrc.bayes import given_matches
from wcrc.errors import EstimationError, InputError, LimitError, WcrcWarning

TABLE_1 = {
    24: [57, 64, 78],
    25: [56, 62, 74],
    26: [54, 59, 70],
    27: [53, 57, 66],
    28: [51, 55, 63],
    29: [50, 53, 60],
    30: [49, 51, 57],
}


@pytest.mark.parametrize(("matches", "quantiles"), TABLE_1.items())
def test_table_1(matches, quantiles):
    fit = given_matches(34, 45, matches)
    assert fit.quantile([0.025, 0.5, 0.975]).tolist() == quantiles
    assert [fit.conf_int()[0], fit.population, fit.conf_int()[1]] == quantiles


@given(st.integers(6, 14), st.integers(0, 8), st.integers(0, 8), st.floats(0, 12))
def test_equals_the_hypergeometric_times_the_prior(matches, only_1, only_2, g):
    n1, n2 = matches + only_1, matches + only_2
    sizes = np.arange(max(n1 + only_2, math.floor(g)), 5000)
    chances = np.exp(
        stats.hypergeom.logpmf(matches, sizes, n1, n2) + gammaln(sizes - g + 1) - gammaln(sizes + 1)
    )
    chances /= chances.sum()
    fit = given_matches(n1, n2, matches, g=g)
    assert fit.mean == pytest.approx(chances @ sizes, rel=1e-6)
    assert fit.quantile(0.8765) == sizes[np.searchsorted(chances.cumsum(), 0.8765)]


def test_large_lists_agree_with_petersen():
    n1, n2, matches = 30_000_000, 20_000_000, 5_000_000
    fit = given_matches(n1, n2, matches)
    assert fit.population == pytest.approx(n1 * n2 / matches, rel=1e-5)
    variance = n1 * n2 * (n1 - matches) * (n2 - matches) / matches**3
    assert fit.std_error == pytest.approx(variance**0.5, rel=1e-3)


def test_no_matches_warns_and_has_no_mean():
    with pytest.warns(WcrcWarning, match="prior decides"):
        fit = given_matches(1000, 1000, 0)
    # For long lists, n1 n2 / N is exponential.
    assert fit.population == pytest.approx(1e6 / math.log(2), rel=0.005)
    assert fit.mean == fit.std_error == math.inf
    assert fit.to_dict()["mean"] is None


@pytest.mark.parametrize(
    ("counts", "options", "error", "message"),
    [
        ((10, 8, 9), {}, InputError, "smaller list"),
        ((10, 8.5, 3), {}, InputError, "whole number"),
        ((10, 8, -1), {}, InputError, "at least 0"),
        ((10, 8, 3), {"g": math.nan}, InputError, "g must"),
        ((10, 8, 0), {"g": 1}, EstimationError, "improper"),
        ((10**7, 10**7, 5), {}, LimitError, "prior ends"),
    ],
)
def test_refusals(counts, options, error, message):
    with pytest.raises(error, match=message):
        given_matches(*counts, **options)


@pytest.mark.parametrize("q", [95, -0.1, math.nan, "median", [0.5, 2]])
def test_bad_quantile(q):
    with pytest.raises(InputError, match="between 0 and 1"):
        given_matches(34, 45, 25).quantile(q)
