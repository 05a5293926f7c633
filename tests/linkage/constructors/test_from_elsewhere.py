import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from wcrc import Linkage

TWO = {
    "a": pd.DataFrame({"unique_id": ["p", "q", "r"], "truth": [1, 2, 3]}),
    "b": pd.DataFrame({"unique_id": ["r", "s", "p"], "truth": [3, 4, 1]}),
}


def entities(linkage):
    return sorted(map(tuple, linkage.members.tolist()))


def test_from_entities_gives_the_true_essnet_table(essnet):
    linkage = Linkage.from_entities(essnet, column="person_id")
    assert np.bincount(linkage.histories).tolist() == [0, 58, 570, 1183, 648, 1242, 0, 22860]
    assert linkage.records.columns.tolist() == ["list", "row", "entity", "probability"]
    assert linkage.evaluate("PERSON_ID").f1 == 1


def test_from_entities_keeps_blank_and_repeated_records_and_says_so():
    lists = {"a": pd.DataFrame({"c": [1, None, None, 1], "n": 0}), "b": pd.DataFrame({"c": [2, 1]})}
    with pytest.warns(wcrc.WcrcWarning) as caught:
        linkage = Linkage.from_entities(lists, "c")
    assert entities(linkage) == [(-1, 0), (0, 1), (1, -1), (2, -1)]
    assert len(linkage.records) == 6
    assert linkage.entity_of["a"][3] == linkage.entity_of["a"][0]
    assert ["no 'c'" in str(caught[0].message), "merged" in str(caught[1].message)] == [True, True]
    assert caught[0].filename == __file__


SPLINK = {"unique_id_l": ["p", "r", "q"], "unique_id_r": ["p", "r", "s"]}
LAYOUTS = {
    "splink": SPLINK | {"match_probability": [0.9, 0.8, 0.1]},
    "splink, named lists": SPLINK
    | {"source_dataset_l": ["a", "b", "a"], "source_dataset_r": ["b", "a", "b"]}
    | {"match_probability": [0.9, 0.8, 0.1]},
    "reclin2": {".x": [1, 3, 2], ".y": [3, 1, 2], "mpost": [0.9, 0.8, 0.1]},
    "reclin": {"x": [1, 3, 2], "y": [3, 1, 2], "selected": [True, True, False]},
    "list names": {"A": [0, 2], "B": [2, 0]},
    "own": {"list": "b", "row": [2, 0], "other_list": "a", "other_row": [0, 2]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_entities(layout):
    linkage = Linkage.from_pairs(TWO, pd.DataFrame(LAYOUTS[layout]))
    assert entities(linkage) == [(-1, 1), (0, 2), (1, -1), (2, 0)]


def test_records_and_summary_carry_the_probabilities():
    linkage = Linkage.from_pairs(TWO, pd.DataFrame(LAYOUTS["reclin2"]))
    assert linkage.records["probability"].tolist() == pytest.approx([0.9, 0.9, 0.8, 0.8, 0.9, 0.9])
    assert "0.3 false links, 0.1 missed links" in linkage.summary()
    assert "F1 1.0000" in linkage.summary(truth="truth")


def test_evaluate_counts_false_and_missed_links():
    score = Linkage.from_pairs(TWO, pd.DataFrame({"a": [0, 1, 2], "b": [2, 0, 1]})).evaluate(
        "truth"
    )
    assert (score.links, score.matches, score.correct) == (3, 2, 1)
    assert (score.precision, score.recall, score.f1) == pytest.approx((1 / 3, 1 / 2, 2 / 5))


def test_rival_pairs_share_their_record():
    pairs = pd.DataFrame({"a": [0, 0], "b": [0, 1], "probability": [0.9, 0.75]})
    linkage = Linkage.from_pairs(TWO, pairs)
    assert (0, 0) in entities(linkage)
    # Odds of 9 and 3 against 1 for no match at all.
    assert linkage.pairs["probability"].tolist() == pytest.approx([9 / 13, 3 / 13], abs=1e-4)
    assert "likelier" in linkage.warnings[0]


@pytest.mark.parametrize("copies", [1, 2])
def test_two_good_links_outweigh_a_better_one_that_excludes_both(copies):
    chance = np.array([0.95, 0.94, 0.93, 0.01])
    pairs = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "probability": chance})
    linkage = Linkage.from_pairs(TWO, pd.concat([pairs] * copies, ignore_index=True))
    assert entities(linkage) == [(-1, 2), (0, 1), (1, 0), (2, -1)]
    odds = chance / (1 - chance)
    with_partner = odds * (1 + odds[::-1])
    all_matchings = 1 + odds.sum() + odds[0] * odds[3] + odds[1] * odds[2]
    found = linkage.pairs.sort_values(["other_row", "row"])["probability"]
    assert found.tolist() == pytest.approx(with_partner / all_matchings)


def test_selected_links_stand_though_their_rivals_are_likelier():
    pairs = pd.DataFrame({"a": [0, 0, 1], "b": [0, 1, 0], "probability": [0.95, 0.94, 0.93]})
    assert (0, 0) in entities(Linkage.from_pairs(TWO, pairs.assign(selected=[True, False, False])))


@pytest.mark.parametrize("order", list(itertools.permutations("ABC")))
def test_no_entity_holds_two_records_of_one_list(order):
    lists = {name: pd.DataFrame({"n": [1, 2]}) for name in order}
    pairs = pd.DataFrame(
        [("A", 0, "B", 0, 0.99), ("B", 0, "C", 0, 0.98), ("A", 1, "C", 0, 0.97)],
        columns=["list", "row", "other_list", "other_row", "probability"],
    )
    entity = Linkage.from_pairs(lists, pairs).entity_of
    assert entity["A"][0] == entity["B"][0] == entity["C"][0] != entity["A"][1]


END = st.tuples(st.sampled_from("abc"), st.integers(0, 3))


@given(st.lists(st.tuples(END, END, st.floats(0, 1)), min_size=1, max_size=15))
def test_any_pairs_give_a_valid_linkage(drawn):
    lists = {name: pd.DataFrame({"n": range(4)}) for name in "abc"}
    pairs = pd.DataFrame(
        [(*left, *right, chance) for left, right, chance in drawn],
        columns=["list", "row", "other_list", "other_row", "probability"],
    )
    linkage = Linkage.from_pairs(lists, pairs)
    for rows in linkage.members.T:
        assert sorted(rows[rows >= 0]) == [0, 1, 2, 3]
    for record in (["list", "row"], ["list", "other_list", "other_row"]):
        assert (linkage.pairs.groupby(record, observed=True)["probability"].sum() < 1.001).all()
    assert linkage.records["probability"].between(0, 1).all()


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ({"left": [0], "right": [0]}, "Name them"),
        ({"a": [0], "b": [3]}, "not a row number of 'b', from 0 to 2"),
        ({".x": [0], ".y": [1]}, "from 1 to 3"),
        ({"a": [0], "b": [0], "probability": [8.2]}, "not weights"),
        ({"a": [0, 0], "b": [0, 1]}, "one-to-one first"),
        ({"unique_id_l": ["z"], "unique_id_r": ["p"]}, "not a value of 'unique_id' on 'a'"),
        ({"list": ["c"], "row": 0, "other_list": "a", "other_row": 0}, "'c' that wasn't given"),
    ],
)
def test_bad_pairs_are_refused(pairs, message):
    with pytest.raises(wcrc.WcrcError, match=message):
        Linkage.from_pairs(TWO, pd.DataFrame(pairs))
