import json
import math

import numpy as np
import pytest
from scipy import stats

import wcrc
from wcrc.numerics.intervals import DrawsInterval, LogNormalInterval


def estimate(interval, **fields):
    defaults = {"population": 150.0, "std_error": 20.0, "observed": 100.0, "method": "A method"}
    return wcrc.Estimate(interval=interval, **defaults | fields)


def test_log_normal_limits_are_those_of_a_log_normal_with_that_median():
    unseen = stats.lognorm(math.sqrt(math.log(1 + (20 / 50) ** 2)), loc=100, scale=50)
    assert LogNormalInterval(150, 20, 100).limits(0.9) == pytest.approx(unseen.interval(0.9))


def test_an_unbounded_interval_reads_well_and_is_strict_json():
    draws = np.array([90, 120, 150, np.inf, np.inf])
    result = estimate(DrawsInterval(draws, 100, "bootstrap"), uncorrected=np.float64(165))
    assert "100 to unbounded (bootstrap)" in result.summary()
    assert "165 (+10.0%)" in result.summary()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["upper"] is None


def test_a_notebook_shows_warnings_as_text():
    shown = estimate(LogNormalInterval(150, 20, 100), warnings=["<script>"])._repr_html_()
    assert "&lt;script&gt;" in shown
    assert "<script>" not in shown


@pytest.mark.parametrize("level", [0, 1, 95, "0.95", math.nan])
def test_a_level_outside_0_to_1_is_refused(level):
    with pytest.raises(wcrc.WcrcError, match="between 0 and 1"):
        estimate(LogNormalInterval(150, 20, 100)).conf_int(level)
