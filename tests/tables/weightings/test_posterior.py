"""The posterior weighting, against sums of probabilities and simulated matchings."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special

import wcrc
from persons import registers
from spoilt import persons_of, spoilt


def with_pairs(lists, pairs):
    columns = ["list", "row", "other_list", "other_row", "probability"]
    return wcrc.Linkage.from_pairs(lists, pd.DataFrame(pairs, columns=columns))


def blank(**sizes):
    return {name: pd.DataFrame({"x": np.arange(size) % 2}) for name, size in sizes.items()}


def test_two_lists_overlap_by_the_sum_of_the_probabilities():
    pairs = [("b", 0, "a", 0, 0.9), ("b", 1, "a", 1, 0.3), ("b", 1, "a", 3, 0.3)]
    linkage = with_pairs(blank(a=6, b=4), pairs)
    with pytest.warns(wcrc.WcrcWarning, match="only as right as the linkage model"):
        table = wcrc.tabulate(linkage, "x")
    assert table.weights == "posterior"
    assert table.observed.tolist() == [[2, 1, 1], [3, 2, 0]]
    assert table.frequency == pytest.approx(np.array([[2.1, 1.1, 0.9], [2.4, 1.4, 0.6]]))


def test_records_that_tie_count_as_matches_and_add_no_variance():
    pairs = [("b", j, "a", i, 0.25) for i in range(4) for j in range(4)]
    table = wcrc.tabulate(with_pairs(blank(a=9, b=9), pairs))
    assert table.observed[0].tolist() == [9, 9, 0]
    assert table.noise.draw(np.random.default_rng(0), 9) == pytest.approx(
        np.tile([5, 5, 4], (9, 1, 1))
    )


@pytest.mark.parametrize("chance", [0.3, 0.7])
def test_a_third_list_does_not_reach_a_doubtful_pair_twice(chance):
    rng, pairs = np.random.default_rng(0), 4_000
    match = rng.random(pairs) < chance
    # Each person is on c with chance 0.2, and is then linked to one of their other records.
    on_c = rng.random((2, pairs)) < 0.2
    side = rng.integers(2, size=pairs)
    through = np.where(match, on_c[0] & (side == np.c_[[0, 1]]), on_c)
    given = [("b", i, "a", i, chance) for i in range(pairs)]
    given += [("c", j, "ab"[k], i, 1.0) for j, (k, i) in enumerate(np.argwhere(through))]
    table = wcrc.tabulate(with_pairs(blank(a=pairs, b=pairs, c=through.sum()), given))
    with_a, with_b = on_c[:, ~match].sum(axis=1)
    true = [(match & ~on_c[0]).sum(), with_a, with_b, (match & on_c[0]).sum()]
    assert table.frequency[0, [2, 4, 5, 6]] == pytest.approx(true, abs=45)


def test_the_variance_is_that_of_independent_pairs_whose_odds_may_all_be_wrong():
    chance = np.random.default_rng(0).uniform(size=400)
    pairs = [("b", i, "a", i, p) for i, p in enumerate(chance)]
    table = wcrc.tabulate(with_pairs(blank(a=5_000, b=5_000), pairs), "x")
    matches = table.noise.draw(np.random.default_rng(0), 4_000)[..., 2].sum(axis=1)
    variance = chance @ (1 - chance)
    # The model's log odds may be off with a standard deviation of one half.
    shifted = [special.expit(special.logit(chance) + step).sum() for step in (-0.5, 0.5)]
    assert matches.mean() == pytest.approx(chance.sum(), abs=2)
    assert matches.var() == pytest.approx(variance + (np.ptp(shifted) / 2) ** 2, rel=0.1)


def test_unsearched_matches_join_the_overlap():
    linkage = with_pairs(blank(a=100, b=80), [("b", i, "a", i, 1.0) for i in range(40)])
    table = wcrc.tabulate(dataclasses.replace(linkage, unsearched={"b": 6.0}), "x")
    assert table.frequency == pytest.approx(np.array([[27, 17, 23]] * 2))
    assert table.noise.draw(np.random.default_rng(0), 200)[..., 2].sum(axis=1).std() > 2


def test_certain_links_have_weights_of_one():
    linkage = spoilt(300, [0.6] * 4, errors=0, gaps=0.2, conflicts=0.1)
    persons, pairs = dict(zip(linkage.names, persons_of(linkage), strict=True)), []
    for other, name in ["ab", "ac", "ad", "bc", "bd", "cd"]:
        _, rows, others = np.intersect1d(persons[name], persons[other], return_indices=True)
        pairs += [(name, row, other, at, 1.0) for row, at in zip(rows, others, strict=True)]
    table = wcrc.tabulate(with_pairs(linkage.lists, pairs), "x")
    assert table.weights == "posterior"
    assert table.record_weights["weight"].to_numpy() == pytest.approx(1)


def test_the_joint_model_on_weak_keys_expects_the_true_table():
    lists = registers(4_000, (0.7, 0.6, 0.5))
    table = wcrc.tabulate(wcrc.link(lists, on=["forename", "surname", "year"], duplicates="report"))
    true = wcrc.tabulate(wcrc.Linkage.from_entities(lists, "person")).frequency
    assert table.frequency.sum(axis=0) @ table.membership == pytest.approx(
        [len(frame) for frame in lists.values()]
    )
    assert table.frequency.sum() == pytest.approx(true.sum(), rel=0.015)
    spread = table.noise.draw(np.random.default_rng(0), 400).std(axis=0)
    assert (np.abs(table.frequency - true) < 3 * spread).all()
    assert (spread < 0.1 * true).all()
