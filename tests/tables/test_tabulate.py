"""What holds under every weighting, and the refusals."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from spoilt import audit_of, by_hand, spoilt, true_table
from wcrc.errors import InputError, LimitError
from wcrc.numerics.counts import distinct_rows
from wcrc.tables.histories import calibrate, membership

SETTINGS = st.fixed_dictionaries(
    {
        "size": st.sampled_from([4, 30, 300]),
        "coverage": st.lists(st.sampled_from([0.15, 0.5, 0.9, 1.0]), min_size=2, max_size=4),
        "gaps": st.sampled_from([0, 0.3]),
        "conflicts": st.sampled_from([0, 0.2]),
        "seed": st.integers(0, 10_000),
    }
)
COVARIATES = st.sampled_from([[], ["x"], ["x", "y"]])
SHARES = st.sampled_from([0.02, 0.3, 1.0])
BY_AUDIT = st.sampled_from(["direct", "sequential"])


@pytest.fixture(scope="module")
def linkage():
    return spoilt(2_000, [0.7, 0.6, 0.4])


@given(SETTINGS, st.sampled_from([0.05, 0.5, 1]), COVARIATES, SHARES, BY_AUDIT)
def test_frequencies_and_their_draws_are_not_negative_and_keep_the_lists_sizes(
    setting, errors, covariates, share, weights
):
    linkage = spoilt(errors=errors, **setting)
    table = wcrc.tabulate(linkage, covariates, audit_of(linkage, share), weights)
    sizes = [len(frame) for frame in linkage.lists.values()]
    for frequency in (table.frequency, *table.noise.draw(np.random.default_rng(0), 5)):
        assert frequency.min() >= 0
        assert frequency.sum(axis=0) @ table.membership == pytest.approx(sizes)


@given(SETTINGS, COVARIATES, SHARES, BY_AUDIT)
def test_an_error_free_linkage_has_weights_of_one(setting, covariates, share, weights):
    linkage = spoilt(errors=0, **setting)
    table = wcrc.tabulate(linkage, covariates, audit_of(linkage, share), weights)
    assert table.frequency == pytest.approx(table.observed, abs=1e-8)
    assert table.record_weights["weight"].to_numpy() == pytest.approx(1, abs=1e-8)


@given(st.integers(2, 4), st.integers(1, 5), st.integers(0, 10_000))
def test_calibration_removes_negatives_and_keeps_the_sizes(lists, cells, seed):
    rng, on = np.random.default_rng(seed), membership(lists)
    true = rng.poisson(3, (cells, len(on))).astype(float)
    moves = np.eye(len(on)) - on @ np.eye(len(on))[2 ** np.arange(lists) - 1]
    calibrated = calibrate(true + rng.normal(0, 3, true.shape) @ moves)
    assert calibrated.min() >= 0
    assert calibrated.sum(axis=0) @ on == pytest.approx(true.sum(axis=0) @ on)
    assert (calibrate(true) == true).all()


@pytest.mark.parametrize("largest", [5, 2**40])
def test_distinct_rows_are_numpys(largest):
    rng = np.random.default_rng(0)
    keys = rng.integers(-1, largest, (40, 4))[rng.integers(40, size=300)]
    expected = np.unique(keys, axis=0, return_inverse=True)
    for ours, theirs in zip(distinct_rows(keys), expected, strict=True):
        assert (ours.ravel() == theirs.ravel()).all()


def test_the_uncorrected_table_counts_the_entities():
    linkage = spoilt(500, [0.7, 0.6, 0.1], errors=0)
    table = wcrc.tabulate(linkage, ["x", "y"], weights="none")
    assert table.frequency == pytest.approx(true_table(linkage, ["x", "y"]))
    assert (table.noise, table.warnings) == (None, [])
    frame = table.to_frame()
    assert list(frame) == ["a", "b", "c", "x", "y", "observed", "frequency"]
    assert len(frame) == 2 * 3 * 7
    on_b = frame.query("b == 1 and x == '1' and y == '2'")["observed"].sum()
    assert on_b == pytest.approx(len(linkage.lists["b"].query("x == '1' and y == '2'")))


@pytest.mark.parametrize("weights", ["direct", "sequential"])
def test_the_records_weights_add_up_to_their_cells(linkage, weights):
    table = wcrc.tabulate(linkage, "x", audit_of(linkage, 0.3), weights)
    records = table.record_weights
    assert records[["list", "row"]].equals(linkage.records[["list", "row"]])
    history = linkage.histories[linkage.records["entity"]]
    level = np.concatenate(list(linkage.lists.covariate("x").codes.values()))
    sums = np.zeros_like(table.frequency)
    np.add.at(sums, (level, history - 1), records["weight"] / np.bitwise_count(history))
    assert sums == pytest.approx(table.frequency)


def test_the_order_of_the_rows_and_of_the_lists_does_not_count(linkage):
    entity = linkage.records.groupby("list")["entity"]
    frames = {
        name: frame.assign(entity=entity.get_group(name).to_numpy())
        for name, frame in linkage.lists.items()
    }
    frames = {name: f.assign(id=f["person"].where(f["y"] == "0")) for name, f in frames.items()}
    shuffled = {name: frames[name].sample(frac=1, random_state=1) for name in "cab"}
    results = []
    for lists in (frames, shuffled):
        again = wcrc.Linkage.from_entities(lists, "entity")
        frame = wcrc.tabulate(again, "x", wcrc.audit_from_id(again, "id")).to_frame()
        results.append(frame.sort_values(["x", *"abc"])["frequency"].to_numpy())
    assert results[0] == pytest.approx(results[1])


def test_the_default_weighting_is_the_best_at_hand(linkage):
    audit = audit_of(linkage, 0.3)
    table = wcrc.tabulate(linkage, audit=audit)
    assert (table.weights, table.warnings) == ("direct", [])
    with pytest.warns(wcrc.WcrcWarning, match="face value"):
        assert wcrc.tabulate(linkage).weights == "none"
    with pytest.warns(wcrc.WcrcWarning, match="doesn't use the audit"):
        assert wcrc.tabulate(linkage, audit=audit, weights="None").noise is None


def test_the_summary_names_the_weighting_and_each_history(linkage):
    table = wcrc.tabulate(linkage, "x", audit_of(linkage, 0.3))
    for words in ("direct", "x (2 levels)", "a and c only", "a, b and c", "had a wrong history"):
        assert words in table.summary()
        assert words in table._repr_html_()


def test_a_table_can_be_pickled_with_its_bootstrap(linkage):
    table = wcrc.tabulate(linkage, "x", audit_of(linkage, 0.3))
    first, second = (
        each.noise.draw(np.random.default_rng(1), 3)
        for each in (table, pickle.loads(pickle.dumps(table)))
    )
    assert (first == second).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": "direct"}, "needs an audit"),
        ({"weights": "posterior"}, "needs match probabilities"),
        ({"weights": "sequental"}, "Did you mean 'sequential'"),
        ({"covariates": ["z"]}, "No list has a column 'z'"),
        ({"covariates": ["x", "X"]}, "another covariate"),
        ({"covariates": ["a"]}, "name of a list"),
        ({"covariates": ["frequency"]}, "column of the table"),
        ({"covariates": [3]}, "names of columns"),
        ({"audit": "person"}, "must be an Audit"),
    ],
)
def test_bad_arguments_are_refused(linkage, arguments, message):
    with pytest.raises(InputError, match=message):
        wcrc.tabulate(linkage, **arguments)


def test_other_bad_input_is_refused(linkage):
    with pytest.raises(InputError, match="needs a Linkage"):
        wcrc.tabulate(linkage.lists)
    with pytest.raises(InputError, match="another linkage"):
        wcrc.tabulate(linkage, audit=audit_of(spoilt(2_000, [0.7, 0.6, 0.4], seed=1), 0.3))
    audit = audit_of(linkage, 0.3)
    empty = dataclasses.replace(audit, records=audit.records[:0], matches=audit.matches[:0])
    with pytest.raises(InputError, match="no audited record"):
        wcrc.tabulate(linkage, audit=empty)
    with pytest.raises(InputError, match="empty on every list"):
        wcrc.tabulate(by_hand(a=["1 1 -"], b=["1 1 -"]), "x")
    counts = wcrc.read_table(pd.DataFrame({"a": [1, 1], "b": [0, 1], "count": [5, 3]}))
    with pytest.raises(InputError, match="no records at hand"):
        _ = counts.record_weights


def test_too_many_cells_are_refused_before_they_are_made():
    frame = pd.DataFrame(dict.fromkeys("exyz", range(200)))
    with pytest.raises(LimitError, match="24,000,000 cells"):
        wcrc.tabulate(wcrc.Linkage.from_entities({"a": frame, "b": frame}, "e"), ["x", "y", "z"])


def test_too_many_lists_for_an_audit_are_refused():
    linkage = spoilt(20, [0.5] * 13)
    with pytest.raises(LimitError, match="13 lists to correct by an audit"):
        wcrc.tabulate(linkage, audit=audit_of(linkage, 1))
