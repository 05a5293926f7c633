import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import wcrc
from wcrc.errors import EstimationError, InputError
from wcrc.multiple import huggins

pytestmark = pytest.mark.filterwarnings("ignore::wcrc.WcrcWarning")
FITS = ["deermice_Mt", "deermice_Mth", "deermice_Mh", "deermice_Mth_age", "prinia_Mth"]
FITS += ["prinia_Mh", "golf_tees_2_Mth", "golf_tees_2_alho"]


def two_lists(*counts):
    groups = len(counts) // 3
    return pd.DataFrame(
        {"a": [1, 1, 0] * groups, "b": [1, 0, 1] * groups, "count": counts}
        | {"group": np.repeat(list("xyz")[:groups], 3)}
    )


@pytest.mark.parametrize("name", FITS)
def test_vgam_is_matched(shared, name):
    theirs = json.loads((shared / "reference" / "huggins_vgam.json").read_text())["fits"][name]
    covariates = [term for term in theirs["covariates"].split("+") if term != "1"]
    table = wcrc.read_table(
        shared / theirs["data"],
        lists=theirs["lists"],
        covariates=covariates,
        count=False,
        numeric=[term for term in covariates if term != "age"],
    )
    ours = huggins(
        f"~ {theirs['covariates']}",
        table,
        slopes="separate" if theirs["parallel_t"] == "FALSE" else "common",
        intercepts="common" if theirs["parallel_t"].startswith("TRUE") else "separate",
    )
    assert [ours.population, ours.std_error, ours.llf, ours.aic] == pytest.approx(
        [theirs["N"], theirs["se_N"], theirs["loglik"], theirs["AIC"]], rel=1e-4
    )
    assert list(ours.params) == pytest.approx(list(theirs["coefficients"].values()), abs=1e-5)
    assert list(ours.bse) == pytest.approx(list(theirs["std_errors"].values()), abs=1e-5)


@given(st.lists(st.integers(1, 3000), min_size=6, max_size=6))
def test_separate_slopes_on_a_category_are_petersen_in_each(counts):
    fit, (both, a, b) = (
        huggins("~ group", two_lists(*counts), slopes="separate"),
        np.reshape(counts, (2, 3)).T,
    )
    groups = fit.by("group")
    assert list(groups["population"]) == pytest.approx((both + a) * (both + b) / both, rel=1e-4)
    variance = (both + a) * (both + b) * a * b / both**3
    assert fit.std_error == pytest.approx(variance.sum() ** 0.5, rel=1e-3)


def test_thirty_lists_with_a_numeric_covariate_find_the_truth():
    rng = np.random.default_rng(1)
    age = rng.integers(15, 85, 2000)
    on = rng.random((2000, 30)) < expit(-3 - (age[:, None] - 50) / 25)
    frame = pd.DataFrame(on.astype(int)).add_prefix("list").assign(age=age)[on.any(axis=1)]
    frame = wcrc.read_table(frame, covariates=["age"], count=False)
    fit = huggins("~ scale(age)", frame)
    assert fit.population == pytest.approx(2000, rel=0.04)
    assert not any("doesn't fit" in text for text in fit.warnings)
    blind = huggins("~ 1", frame)
    assert blind.conf_int()[1] < 1800
    assert any("doesn't fit" in text for text in blind.warnings)


def test_a_list_that_holds_a_whole_group_leaves_the_size_finite():
    fit = huggins("~ group", two_lists(50, 50, 50, 30, 20, 0), slopes="separate")
    assert fit.population == pytest.approx(250)
    assert "coefficients are infinite" in fit.warnings[0]


@pytest.mark.parametrize("counts", [(0, 20, 30), (0, 50, 0)])
def test_a_group_without_overlap_is_refused(counts):
    with pytest.raises(EstimationError, match="how likely 50 of"):
        huggins("~ group", two_lists(500, 400, 300, *counts), slopes="separate")


def test_a_term_that_repeats_another_is_left_out():
    frame = two_lists(50, 40, 30, 20, 40, 30)
    fit = huggins("~ group + copy", frame.assign(copy=frame["group"]))
    assert len(fit.params) == 3
    assert fit.population == pytest.approx(huggins("~ group", frame).population)


def test_bad_arguments_are_named():
    frame = two_lists(50, 40, 30, 20, 40, 30)
    with pytest.raises(InputError, match="names the list 'a'"):
        huggins("~ a + group", frame)
    with pytest.raises(InputError, match="separate intercepts"):
        huggins("~ group", frame, slopes="separate", intercepts="common")
    with pytest.raises(InputError, match="Did you mean 'group'"):
        huggins("~ 1", frame, by="gruop")
