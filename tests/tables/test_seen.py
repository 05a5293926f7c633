"""The histories seen, for few lists and for many."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcrc
from spoilt import audit_of, spoilt
from wcrc.errors import LimitError


def persons(lists, seed=0, size=200):
    rng = np.random.default_rng(seed)
    on = rng.random((size, lists)) < 1.5 / lists
    on[np.arange(size), np.arange(size) % lists] = True
    frame = pd.DataFrame(on.astype(int), columns=[f"night {k}" for k in range(lists)])
    return frame.assign(sex=rng.choice(["F", "M"], size), weight=rng.integers(20, 24, size) / 2)


@settings(max_examples=6)
@given(st.sampled_from([2, 7, 21, 34, 64]), st.integers(0, 100))
def test_the_histories_seen_are_those_that_pandas_counts(lists, seed):
    frame = persons(lists, seed)
    table = wcrc.read_table(frame, numeric="weight")
    seen = table.seen()
    found = pd.DataFrame(seen.membership, columns=table.lists).join(seen.covariates)
    counted = dict(zip(found.itertuples(index=False, name=None), seen.frequency, strict=True))
    assert counted == frame.value_counts().to_dict()
    totals = seen.by_history()
    counted = dict(zip(map(tuple, totals.membership.tolist()), totals.frequency, strict=True))
    assert counted == frame.value_counts(list(table.lists)).to_dict()


def test_a_table_of_64_lists_is_shown_and_comes_back():
    table = pickle.loads(pickle.dumps(wcrc.read_table(persons(64), numeric="weight")))
    assert "Capture table of 64 lists" in table.summary()
    assert table.describe(1 << 63 | 1) == "night 0 and night 63 only"
    assert wcrc.read_table(table.to_frame(), numeric="weight").to_frame().equals(table.to_frame())


def test_what_needs_every_cell_says_which_estimators_do_not():
    with pytest.raises(LimitError, match=r"34 lists.*latent_classes"):
        wcrc.fit("~ .", persons(34).drop(columns="weight"))
    with pytest.raises(LimitError, match="65 lists, and the limit is 64"):
        wcrc.read_table(persons(65), numeric="weight")


def test_the_draws_are_the_tables_own():
    linkage = spoilt(300, [0.7, 0.2, 0.02, 0.02])
    table = wcrc.tabulate(linkage, "x", audit_of(linkage, 0.3))
    seen, whole = table.seen(50, 1), table.noise.draw(np.random.default_rng(1), 50)
    assert (seen.frequency == 0).any()
    assert seen.draws @ seen.membership == pytest.approx(whole.sum(axis=1) @ table.membership)
    assert seen.by_history().draws == pytest.approx(whole.sum(axis=1)[:, whole.any(axis=(0, 1))])
    assert table.seen().draws is None
