"""Links and probabilities against a known truth."""

import itertools

import numpy as np
import pandas as pd
import pytest

import wcrc
from persons import KEYS, estimate_error, pair_truth, registers
from support import SEVEN_KEYS

WEAK = ["surname", "day", "month", "year"]


def check(lists, keys, f1, tolerance):
    """Link, and hold F1 and the last step's expected matches to the truth."""
    linkage = wcrc.link(lists, keys)
    *earlier, last = (frame["person"] for frame in lists.values())
    matches = last.isin(pd.concat(earlier)).sum()
    assert linkage.evaluate("person").f1 >= f1
    assert linkage.model["steps"][-1]["matches"] == pytest.approx(matches, rel=tolerance)
    assert all(step["converged"] for step in linkage.model["steps"])
    return linkage


@pytest.mark.parametrize(
    ("names", "keys", "f1"),
    [
        (("census", "cis"), SEVEN_KEYS, 0.9988),
        (("census", "cis"), ["PERNAME2", "DOB_DAY", "DOB_MON", "DOB_YEAR"], 0.9828),
        (("cis", "prd"), SEVEN_KEYS, 0.9986),
    ],
)
def test_essnet(essnet, names, keys, f1):
    linkage = wcrc.link({name: essnet[name] for name in names}, keys)
    assert linkage.evaluate("PERSON_ID").f1 >= f1
    assert not linkage.warnings


def test_essnet_gives_the_population_of_perfect_links_without_an_audit(essnet):
    estimate = wcrc.estimate({name: essnet[name] for name in ("census", "cis")}, on=SEVEN_KEYS)
    assert estimate.population == pytest.approx(25_944, rel=0.0025)


def test_bibliographies(shared):
    paths = [shared / "data" / "dblp_acm" / f"{name}.csv" for name in ("dblp", "acm")]
    # These lists hold journals' regular columns, which differ in no key or only in the year. The
    # default takes those for repeats. Which of them are linked is chance, and moves F1 by 0.003.
    linkage = wcrc.link(paths, ["title", "authors", "year"], duplicates="report")
    assert linkage.evaluate("true_id").f1 >= 0.989


def test_probabilities_are_calibrated():
    q, match = pair_truth(wcrc.link(registers(20_000, seed=1, error=0.08), WEAK))
    for low, high in ((0.1, 0.4), (0.6, 0.9), (0.9, 0.99)):
        within = (q > low) & (q < high)
        assert within.sum() > 500
        assert match[within].mean() == pytest.approx(q[within].mean(), abs=0.05)


@pytest.mark.parametrize("size", [2, 8, 40])
def test_tiny_lists(size):
    check(registers(size, coverage=(1, 0.8), seed=size), KEYS, f1=1, tolerance=0.02)


@pytest.mark.parametrize("coverage", [(1, 0.3), (0.3, 1), (1, 1), (0.9, 0.02), (0.1, 0.1)])
def test_any_overlap(coverage):
    size = max(3000, round(100 / np.prod(coverage)))  # so that one wrong link is under the bound
    check(registers(size, coverage, seed=2), KEYS, f1=0.98, tolerance=0.03)


@pytest.mark.parametrize("seed", [2, 3])
def test_matches_that_share_only_a_birth_date_are_counted(seed):
    """Each is outnumbered by strangers with that date, so none is linked. Together they show."""
    lists = wcrc.simulate.registers(20_000, coverage={"a": 0.8, "b": 0.6}, seed=seed).lists
    linkage = wcrc.link(lists, ["surname", "dob_day", "dob_mon", "dob_year"])
    assert abs(estimate_error(linkage, "person_id")) < 0.015


def test_twins_and_housemates_are_kept_apart():
    linkage = check(registers(4000, (0.5, 0.5), seed=3, twins=0.1), KEYS, f1=0.98, tolerance=0.015)
    kinds = [set(kind["keys"]) for kind in linkage.model["steps"][0]["relatives"]]
    assert any({"surname", "postcode"} <= kind and "year" not in kind for kind in kinds)
    assert any({"surname", "postcode", "day", "year"} <= kind for kind in kinds)


def test_a_move_counts_as_one_error_of_the_address():
    keys = [*KEYS, "street", "town"]
    linkage = check(registers(3000, seed=4, movers=0.2), keys, f1=0.993, tolerance=0.01)
    tied = linkage.model["steps"][0]["dependent"]
    assert {key for tie in tied for key in tie} == {"postcode", "street", "town"}


def test_matches_that_the_search_cannot_reach_are_allowed_for():
    linkage = check(registers(3000, seed=5, missing=0.4), KEYS, f1=0.7, tolerance=0.05)
    assert linkage.unsearched["b"] > 50
    assert any("tell persons apart poorly" in warning for warning in linkage.warnings)


def test_errors_that_replace_whole_values_are_found():
    lists = registers(3000, seed=6, error=0, missing=0)
    rng = np.random.default_rng(6)
    for key in KEYS:
        wrong = rng.random(len(lists["b"])) < 0.1
        lists["b"].loc[wrong, key] = rng.permutation(lists["b"][key].to_numpy(object))[wrong]
    check(lists, KEYS, f1=0.99, tolerance=0.01)


def test_a_faultless_identifier_beside_a_weak_key_hides_no_matches():
    linkage = check(registers(2000, seed=7), {"person": "code", "sex": None}, f1=1, tolerance=0.002)
    assert not linkage.warnings


def test_swapped_names_and_swapped_day_and_month():
    lists = registers(2000, seed=8)
    b = lists["b"]
    names, dates = b.index % 10 == 0, (b.index % 10 == 1) & (pd.to_numeric(b["day"]) <= 12)
    b.loc[names, ["forename", "surname"]] = b.loc[names, ["surname", "forename"]].to_numpy()
    b.loc[dates, ["day", "month"]] = b.loc[dates, ["month", "day"]].to_numpy()
    keys = check(lists, KEYS[:6], f1=0.985, tolerance=0.015).model["steps"][0]["keys"]
    swapped = {key: row["m"] for key in keys for row in keys[key] if row["level"] == "swapped"}
    assert swapped["forename"] == pytest.approx(0.09, abs=0.025)
    assert swapped["day"] == pytest.approx(0.04, abs=0.015)


def test_another_script_links_as_well():
    lists = registers(1500, seed=9)
    cyrillic = str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "АБЦДЕФГХИЖКЛМНОПЯРСТУВШЩЫЗ")
    respelled = {
        name: frame.assign(**{key: frame[key].str.translate(cyrillic) for key in KEYS[:2]})
        for name, frame in lists.items()
    }
    np.testing.assert_array_equal(
        wcrc.link(respelled, KEYS).members, wcrc.link(lists, KEYS).members
    )


def test_six_lists():
    linkage = check(registers(1000, [0.4] * 6, seed=10), KEYS, f1=0.99, tolerance=0.01)
    assert len(linkage.records) == sum(map(len, linkage.lists.values()))


def test_three_lists_with_different_keys_link_alike_in_all_orders():
    a, b, c = registers(1500, (0.7, 0.6, 0.8), seed=11).values()
    lists = {"a": a.drop(columns=["postcode", "forename"]), "b": b.drop(columns=["day", "month"])}
    lists["c"] = c
    linkages = [
        wcrc.link({name: lists[name] for name in order}, KEYS)
        for order in itertools.permutations(lists)
    ]
    scores = [linkage.evaluate("person").f1 for linkage in linkages]
    assert min(scores) >= max(0.965, max(scores) - 0.005)
    assert max(abs(estimate_error(linkage)) for linkage in linkages) < 0.03
