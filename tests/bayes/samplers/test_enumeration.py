"""The samplers against a sum over every matching and every true value, with θ and β integrated."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import betaln, gammaln

import wcrc
from wcrc.bayes.samplers import candidates
from wcrc.numerics import chains

# -1 is missing. Two records of each list are alike, so that exchanges of partners matter.
A = np.array([[0, 0, 1], [0, 0, 1], [1, 1, -1]])
B = np.array([[0, 0, 1], [0, 0, 0], [1, 1, 0], [2, -1, 0]])
KEYS = ["x", "y", "z"]
LARGEST = 20_000


def matchings(n1, n2):
    for count in range(min(n1, n2) + 1):
        for left in itertools.combinations(range(n1), count):
            for right in itertools.permutations(range(n2), count):
                yield list(zip(left, right, strict=True))


def group_chance(persons, levels, factors):
    """`factors` are (keys, given keys, weight), and `persons` lists each one's records."""
    keys = sorted({key for new, _, _ in factors for key in new})
    values = np.array(list(itertools.product(*(range(levels[key]) for key in keys))))
    cells = np.indices([len(values)] * len(persons), np.int8).reshape(len(persons), -1)
    truth = {key: values[:, place][cells] for place, key in enumerate(keys)}
    chance = np.ones(cells.shape[1])
    for new, given, weight in factors:
        cell, row = (
            sum((truth[key] * 10**key for key in chosen), np.zeros(cells.shape, int))
            for chosen in (new + given, given)
        )
        width = math.prod(levels[key] for key in new)
        for i in range(len(persons)):  # Pólya's urn, one person at a time
            alike, before = (cell[:i] == cell[i]).sum(axis=0), (row[:i] == row[i]).sum(axis=0)
            chance *= (weight + alike) / (weight * width + before)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    beta = (nodes + 1) / 2
    for key in keys:
        shown = [(i, r[key]) for i, records in enumerate(persons) for r in records if r[key] >= 0]
        right, miss = np.arange(len(shown) + 1)[:, None], (1 - beta) / levels[key]
        integral = ((beta + miss) ** right * miss ** (len(shown) - right)) @ weights / 2
        chance *= integral[sum(truth[key][i] == value for i, value in shown)]
    return chance.sum()


def hit_miss(a, b, levels, groups):
    def chance(links):
        persons = [(a[i], b[j]) for i, j in links]
        persons += [(a[i],) for i in set(range(len(a))) - {i for i, _ in links}]
        persons += [(b[j],) for j in set(range(len(b))) - {j for _, j in links}]
        return math.prod(group_chance(persons, levels, factors) for factors in groups)

    return chance


def jaro(links):
    linked = np.zeros((len(A), len(B), 1), bool)
    for pair in links:
        linked[pair] = True
    known, equal = (A[:, None] >= 0) & (B >= 0), A[:, None] == B
    return math.prod(
        np.exp(betaln((kind & equal).sum((0, 1)) + 1, (kind & ~equal).sum((0, 1)) + 1).sum())
        for kind in (known & linked, known & ~linked)
    )


def exact(n1, n2, g, likelihood):
    sizes = np.arange(max(n1, n2, math.floor(g)), LARGEST)
    prior = np.exp(gammaln(sizes - g + 1) - gammaln(sizes + 1))
    by_count, pairs = np.zeros(min(n1, n2) + 1), np.zeros((n1, n2))
    joint = [
        prior
        * np.exp(stats.hypergeom.logpmf(t, sizes, n1, n2))
        / (math.comb(n1, t) * math.perm(n2, t))
        for t in range(len(by_count))
    ]
    for links in matchings(n1, n2):
        chance = likelihood(links)
        by_count[len(links)] += chance
        for pair in links:
            pairs[pair] += chance * joint[len(links)].sum()
    size = by_count @ joint
    return pd.Series(size.cumsum() / size.sum(), sizes), pairs / size.sum()


def gaps(estimator, a, b, g, likelihood, draws=4000, **options):
    """Return the largest errors, in Monte Carlo standard errors, in N's distribution and a pair."""
    frames = (pd.DataFrame(values, columns=KEYS).replace(-1, None) for values in (a, b))
    lists = dict(zip("ab", frames, strict=True))
    fit = estimator(lists, KEYS, g=g, draws=draws, thin=4, seed=1, **options)
    below, pairs = exact(len(a), len(b), g, likelihood)
    sampled = np.zeros_like(pairs)
    found = fit.linkage.pairs
    sampled[found["other_row"], found["row"]] = found["probability"]
    effective = min(chains.effective_size(fit.posterior[name]) for name in "NT")
    below = below[below < 0.999].iloc[:40]
    seen = np.array([(fit.posterior["N"] <= size).mean() for size in below.index])
    return tuple(
        float(np.max(np.abs(ours - true) / np.sqrt(true * (1 - true) / effective)))
        for ours, true in ((seen, below.to_numpy()), (sampled, pairs))
    )


def independent(*weights):
    return [[((key,), (), weight)] for key, weight in enumerate(weights)]


@pytest.mark.parametrize("g", [2, 5.5])
def test_independent_keys(g):
    likelihood = hit_miss(A, B, (3, 2, 2), independent(1, 1, 1))
    assert max(gaps(wcrc.bayes.hierarchical, A, B, g, likelihood)) < 4


def test_the_check_notices_a_wrong_model():
    likelihood = hit_miss(A, B, (3, 2, 2), independent(0.2, 0.2, 0.2))
    assert gaps(wcrc.bayes.hierarchical, A, B, 2, likelihood)[1] > 8


def test_unseen_levels_and_dirichlet_weights():
    likelihood = hit_miss(B, A, (5, 4, 2), independent(0.3, 1, 1))
    options = {"levels": {"x": 5, "y": 4}, "dirichlet": {"x": 0.3}}
    assert max(gaps(wcrc.bayes.hierarchical, B, A, 2, likelihood, **options)) < 4


def test_dependent_keys():
    likelihood = hit_miss(A, B, (3, 2, 2), [[((0,), (), 1)], [((1, 2), (), 0.25)]])
    options = {"dependent": [("z", "y")], "dirichlet": {("y", "z"): 0.25}}
    assert max(gaps(wcrc.bayes.hierarchical, A, B, 2, likelihood, **options)) < 4


def test_keys_conditioned_on_another():
    factors = [((2,), (), 0.3), ((0,), (2,), 0.3), ((1,), (2,), 0.3)]
    likelihood = hit_miss(A, B[:3], (2, 2, 2), [factors])
    options = {"dependent": [("z",), ("z", "x"), ("z", "y")], "dirichlet": 0.3}
    assert max(gaps(wcrc.bayes.hierarchical, A, B[:3], 2, likelihood, **options)) < 4


@pytest.mark.parametrize("near_best", [0, 2])
def test_poor_candidates_leave_the_posterior_alone(monkeypatch, near_best):
    def arbitrary(block, proposals, alone, odds):
        found = np.array([[3, 4], [4, 3], [6, 5], [0, 1], [2, 0], [1, 2], [1, 0]], np.int32)
        count = np.full(block.size, near_best, np.int32)
        return candidates.Proposals(found, count, count, np.array([1, 2, 1, 1, 4, 1, 1], np.int32))

    monkeypatch.setattr(candidates, "widened", arbitrary)
    likelihood = hit_miss(A, B, (3, 2, 2), independent(1, 1, 1))
    assert max(gaps(wcrc.bayes.hierarchical, A, B, 2, likelihood)) < 4


def test_jaro_constrained():
    assert max(gaps(wcrc.bayes.jaro_constrained, A, B, 2, jaro)) < 4
