"""What a linkage tells of itself: a pair's score, the summary's tables, the plot, and its draws."""

import numpy as np
import pandas as pd
import pytest

import wcrc
from persons import with_repeats
from wcrc.errors import InputError

KEYS = ["forename", "surname", "month", "year"]
ADA = {"forename": "Adelheid", "surname": "Quixote", "month": "3", "year": "1950"}
PLANTED = {
    "b": ADA | {"forename": "A", "surname": "Quixotte", "month": None, "year": "1987"},
    "a": ADA,
}


@pytest.fixture(scope="module")
def linkage():
    made = with_repeats(700, (2, 1), seed=1, error=0.08, missing=0.05)
    lists = {k: pd.concat([pd.DataFrame([own]), made[k]]) for k, own in PLANTED.items()}
    return wcrc.link(lists, KEYS)


def test_an_explanation_shows_each_keys_values_and_adds_up(linkage):
    why = linkage.explain("a", 0, "b", 0)
    assert why.loc["surname", ["value", "other_value"]].tolist() == ["QUIXOTE", "QUIXOTTE"]
    assert why.loc[KEYS, "agreement"].tolist() == ["initial", "one edit", "missing", "different"]
    assert np.sign(why.loc[["surname", "month", "year"], "weight"]).tolist() == [1, 0, -1]
    assert why["weight"].drop("total").sum() == pytest.approx(why.loc["total", "weight"])
    pd.testing.assert_series_equal(linkage.explain("b", 0, "a", 0)["weight"], why["weight"])


def test_the_total_gives_the_probability_of_a_pair_with_no_rival(linkage):
    pairs = linkage.pairs
    rivals = sum(pairs.groupby(end)["probability"].transform("sum") for end in ("row", "other_row"))
    alone = rivals - 2 * pairs["probability"] < 0.02
    pairs = pairs[alone & pairs["probability"].between(0.1, 0.9)][:15]
    rows = zip(pairs["row"], pairs["other_row"], strict=True)
    totals = [linkage.explain("a", a, "b", b).loc["total", "weight"] for a, b in rows]
    odds = pairs["probability"] / (1 - pairs["probability"])
    assert len(pairs) >= 5
    # The median, since some have a rival on their own list.
    assert np.median(np.abs(totals - np.log2(odds))) < 1


def test_a_repeat_can_be_explained(linkage):
    repeat = linkage.duplicates.iloc[0]
    why = linkage.explain(repeat["list"], repeat["row"], repeat["list"], repeat["duplicate_of"])
    assert why.loc["total", "weight"] > 0


@pytest.mark.parametrize(
    ("record", "message"),
    [(("c", 0), "Unknown list"), (("a", -1), "no row -1"), (("a", 10**6), "has rows 0 to")],
)
def test_a_record_that_is_not_there_is_named(linkage, record, message):
    with pytest.raises(InputError, match=message):
        linkage.explain(*record, "b", 0)


def test_a_linkage_from_elsewhere_has_nothing_to_explain_or_plot(linkage):
    given = wcrc.Linkage.from_entities(linkage.lists, "person")
    with pytest.raises(InputError, match="Only a linkage from link"):
        given.explain("a", 0, "b", 0)
    with pytest.raises(InputError, match="no weights to plot"):
        given.plot()


def test_the_summary_has_the_weights_and_the_repeats_and_no_values(linkage):
    equal = linkage.model["steps"][0]["keys"]["surname"][0]
    line = next(line for line in linkage.summary().splitlines() if "surname (name)" in line)
    m, u, weight = map(float, line.split()[-3:])
    assert (m, u) == pytest.approx((equal["m"], equal["u"]), rel=0.01)
    assert weight == pytest.approx(np.log2(m / u), abs=0.06)
    for text in (linkage.summary(), linkage._repr_html_()):
        assert "Persons who repeat within a list" in text
        assert not [name for name in linkage.lists["a"]["surname"].dropna() if name in text]


def test_m_and_u_are_the_shares_among_true_matches_and_non_matches(linkage):
    a, b = (linkage.lists[name].dropna(subset="month") for name in "ab")
    pairs = a[["person", "month"]].merge(b[["person", "month"]], how="cross").dropna()
    shares = (pairs["month_x"] == pairs["month_y"]).groupby(pairs["person_x"] == pairs["person_y"])
    equal = linkage.model["steps"][0]["keys"]["month"][0]
    assert [equal["u"], equal["m"]] == pytest.approx(shares.mean().tolist(), rel=0.05)


def test_the_plot_puts_each_level_at_its_weight(linkage):
    ax = linkage.plot()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    shown = {labels[int(y)]: x for x, y in ax.collections[-1].get_offsets()}
    for key, levels in linkage.model["steps"][0]["keys"].items():
        for row in (levels[0], levels[-1]):
            assert shown[f"{key}: {row['level']}"] == pytest.approx(np.log2(row["m"] / row["u"]))


def test_a_save_keeps_the_draws_the_table_and_the_explanations(linkage, tmp_path):
    linkage.save(tmp_path)
    loaded = wcrc.load(tmp_path)
    assert len(loaded.draws) > 50
    pd.testing.assert_frame_equal(loaded.draws, linkage.draws)
    pd.testing.assert_frame_equal(loaded.explain("a", 0, "b", 0), linkage.explain("a", 0, "b", 0))
    before, after = (
        wcrc.tabulate(own, "sex").noise.draw(np.random.default_rng(0), 3)
        for own in (linkage, loaded)
    )
    np.testing.assert_array_equal(after, before)
