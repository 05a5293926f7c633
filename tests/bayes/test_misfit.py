"""The default prior, and the warnings for lists that the models don't suit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wcrc
from wcrc.bayes import frequencies, hierarchical
from wcrc.bayes.records import read_records

SHORT = {"chains": 1, "draws": 400, "thin": 2}


def warns(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize("truth", [0.1, 1, 20])
def test_the_weight_is_the_nearest_to_1_that_the_lists_allow(truth):
    rng = np.random.default_rng(1)
    values = rng.choice(200, (2, 600), p=rng.dirichlet(np.full(200, truth)))
    lists = {name: pd.DataFrame({"x": x}) for name, x in zip("ab", values, strict=True)}
    weight = frequencies.Frequencies(read_records(lists, ["x"], None)).dirichlet_weight(
        [0], [], 200
    )
    counts = [np.bincount(x, minlength=200) for x in values]

    def likelihood(weight):
        return stats.dirichlet_multinomial.logpmf(counts, np.full(200, weight), 600).sum()

    assert min(truth / 1.3, 1) <= weight <= max(truth, 1)
    assert (weight == 1) == (truth == 1)
    assert likelihood(weight) >= max(map(likelihood, np.geomspace(0.01, 100, 41))) - 6.1


def test_the_default_weights_mend_the_bias_on_even_keys(make_lists):
    lists, keys = make_lists(400, (280, 240)), ["name", "day"]
    default, uniform = (hierarchical(lists, keys, dirichlet=d, **SHORT) for d in (None, 1))
    assert uniform.conf_int()[1] < 400
    assert default.conf_int()[0] <= 400 <= default.conf_int()[1]
    again = hierarchical(lists, keys, dirichlet=default.dirichlet, **SHORT)
    assert again.conf_int() == default.conf_int()


def test_dependent_keys_are_named_and_the_remedy_works():
    coverage = {"census": 0.7, "survey": 0.5}
    lists = wcrc.simulate.registers(1000, coverage=coverage, wrong=0.04, seed=5).lists
    keys = ["forename", "sex", "dob_day", "dob_mon", "dob_year"]
    plain = hierarchical(lists, keys, **SHORT)
    assert warns(plain, "dependent=[('forename', 'sex')]")
    joined = hierarchical(lists, keys, dependent=[("forename", "sex")], **SHORT)
    assert not warns(joined, "depend on each other")
    assert joined.population > 1.01 * plain.population


def test_duplicates(lists, keys):
    doubled = lists | {"b": pd.concat([lists["b"], lists["b"][:10]])}
    assert warns(hierarchical(doubled, keys, **SHORT), "In the list 'b', 10 pairs")


def test_one_weak_key(lists):
    assert warns(hierarchical(lists, ["month"], **SHORT), "single out only 0")


def test_lists_that_share_nobody(make_lists, keys):
    assert warns(hierarchical(make_lists(10**5, (60, 60)), keys, **SHORT), "fewer than 4")


def test_short_chains(lists, keys):
    fit = hierarchical(lists, keys, draws=20, thin=1)
    assert warns(fit, "mixed poorly in N")
    assert not fit.linkage.model["steps"][0]["converged"]


def test_thinning_rises_until_the_chains_mix(make_lists):
    fit = hierarchical(make_lists(100, (70, 70), beta=0.85), ["name", "month", "sex"], seed=1)
    assert fit.thin > 1
    assert not warns(fit, "mixed poorly")
