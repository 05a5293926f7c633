import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wcrc
from audit.clerk import linked_on, people, with_probabilities


@pytest.mark.parametrize("lists", [2, 3])
def test_a_full_audit_gives_the_true_rates_exactly(lists):
    linkage = linked_on(people(300, lists), ["dob_day", "dob_mon"])
    rates = wcrc.plan_audit(linkage, 10**4).resolve("person_id").error_rates(linkage)
    truth = linkage.evaluate("person_id")
    for column in ("rate", "lower", "upper"):
        assert rates[column][:2].tolist() == pytest.approx([1 - truth.precision, 1 - truth.recall])
    assert len(rates) == {2: 2, 3: 8}[lists]


def test_intervals_cover_the_true_rates():
    linkage = linked_on(people(3000), ["surname", "dob_mon"])
    truth = linkage.evaluate("person_id")
    true = np.array([1 - truth.precision, 1 - truth.recall])
    audits = (wcrc.plan_audit(linkage, 120, seed=seed).resolve("person_id") for seed in range(40))
    runs = np.array([audit.error_rates(linkage)[["rate", "lower", "upper"]] for audit in audits])
    rate, lower, upper = runs.transpose(2, 0, 1)
    assert (np.abs(rate.mean(axis=0) - true) < 3 * rate.std(axis=0) / np.sqrt(40)).all()
    assert ((lower <= true) & (true <= upper)).mean() >= 0.9
    assert ((upper - lower).mean(axis=0) < 5 * rate.std(axis=0)).all()


def test_seeing_no_error_is_not_certainty():
    linkage = with_probabilities([0.99] * 20_000, alone=(30_000, 0))
    rows = np.arange(100)
    records = pd.DataFrame({"list": "b", "row": rows, "stratum": 0, "in_scope": True})
    audit = wcrc.Audit(names=("a", "b"), records=records, matches=np.c_[rows, rows])
    false = audit.error_rates(linkage).iloc[0]
    # Jeffreys's limit for no event in 100 trials.
    assert (false.rate, false.lower) == (0, 0)
    assert false.upper == pytest.approx(stats.beta.ppf(0.975, 0.5, 100.5), rel=0.1)
    assert "0.00% of links" in audit.summary(linkage)


def test_rates_are_unknown_without_answers_on_unlinked_records():
    linkage = with_probabilities([0.99] * 50, alone=(30, 30))
    records = pd.DataFrame({"list": ["b"], "row": 0, "stratum": 0, "in_scope": True})
    audit = wcrc.Audit(names=("a", "b"), records=records, matches=np.zeros((1, 2), int))
    assert audit.error_rates(linkage)[["rate", "lower", "upper"]].isna().all(axis=None)
    assert "unknown" in audit.summary(linkage)
