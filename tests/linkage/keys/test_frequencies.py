import numpy as np
import pandas as pd
import pytest

from persons import coded
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.frequencies import (
    INVERSE_FREQUENCY,
    TermFrequencies,
    count_terms,
)

KEYS = [Key("name", "name", (("name",),) * 2)]
OTHERS = [f"{a}{b}X {b}{a}Y" for a in "ABCDEFGHIJ" for b in "KLMNOPQRST"]


def records_of(a, b):
    return coded({"a": pd.DataFrame({"name": a}), "b": pd.DataFrame({"name": b})}, KEYS)


def frequency_of_the_first(records, *counts):
    found = TermFrequencies.of([own[0][0] for own in counts])
    place = found.find(records.table.value_hashes[records.codes[:1, 0]])
    return 1 / INVERSE_FREQUENCY[found.rarities[place[0]]]


def test_a_name_counts_in_any_order_of_words_and_any_division_of_the_records():
    records = records_of(["ANNA LEE"] * 6 + OTHERS, ["LEE ANNA"] * 6)
    alone = np.zeros(len(records), np.int32)
    whole = frequency_of_the_first(records, count_terms(records, 2, alone))
    # Twelve persons, less one of the two compared, less a discount near 1.
    assert whole == pytest.approx(10 / 112, rel=0.06)
    halves = np.array_split(np.arange(len(records)), 2)
    parts = [count_terms(records.take(rows), 2, alone[rows]) for rows in halves]
    assert frequency_of_the_first(records, *parts) == whole


def test_sure_partners_count_as_one_person_and_repeats_not_at_all():
    records = records_of(["ANNA LEE"] * 9 + OTHERS, ["ANNA LEE"] * 6)
    partners = np.zeros(len(records), np.int32)
    partners[:6], partners[6:9], partners[-6:] = 0b10, 0b11, 0b01
    found = frequency_of_the_first(records, count_terms(records, 2, partners))
    assert found == pytest.approx(4 / 106, rel=0.06)
