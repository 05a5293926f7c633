import numpy as np
import pandas as pd
import pytest

import wcrc
from audit.clerk import linked_on, people
from wcrc.audit.review.ties import Ties
from wcrc.errors import WcrcWarning


def text(plan, columns=None):
    return " ".join(plan.summary(columns).split())


@pytest.fixture(scope="module")
def plan():
    """Two John Smiths on `a` and one on `b`; Mary's two records are one entity; Zed has a twin."""
    names = ["John Smith", "JOHN SMITH", "Mary", "Mary", "Zed", "Zed", *"PQRS"]
    a = pd.DataFrame({"name": names, "born": [50, 60, 1, 1, 2, 3, 4, 5, 6, 7], "town": "Ely"})
    a["entity"] = [0, 1, 2, 2, 3, 4, 5, 6, 7, 8]
    b = a.iloc[[0, 2, 6, 7, 8, 9]]
    lists = {"a": a.assign(serial=range(10)), "b": b.assign(serial=range(100, 106))}
    return wcrc.plan_audit(
        wcrc.Linkage.from_entities(lists, "entity"), 15, on="name", repeats=False
    )


def test_a_plan_counts_the_ties_and_names_the_column_that_settles_them(plan):
    summary = text(plan, ["name"])
    assert "3 of the 15 records to review can't be told from another person's" in summary
    assert "Further columns born would settle 3 Warnings" in summary
    assert "sees only the linking keys" in summary
    summary = text(plan, ["name", "born"])
    assert "Ties none" in summary and "more than the linker did: born" in summary
    assert "Ties none" in text(plan)


def test_writing_warns_of_many_ties(plan, tmp_path, recwarn):
    plan.write(tmp_path / "review.csv", columns=["name", "born"])
    assert not recwarn
    with pytest.warns(WcrcWarning, match="can't beat the model.*born would settle 3"):
        plan.write(tmp_path / "review.csv", columns="name")


def test_lists_with_nothing_more_to_show_or_nothing_in_common():
    frame = pd.DataFrame({"id": range(4), "name": "Ann"})
    linkage = wcrc.Linkage.from_entities({"a": frame, "b": frame}, "id")
    assert "none on the lists would help" in text(wcrc.plan_audit(linkage, 8))
    apart = {"a": frame, "b": frame.rename(columns={"name": "alias"})}
    summary = text(wcrc.plan_audit(wcrc.Linkage.from_entities(apart, "id"), 8))
    assert "no column to compare" in summary


def test_the_counts_are_those_of_comparing_each_record_with_all():
    linkage = linked_on(people(lists=3), ["surname", "dob_year"])
    plan, shown = wcrc.plan_audit(linkage, 80, seed=1), ["dob_day", "sex"]
    lists = {name: frame.fillna("") for name, frame in linkage.lists.items()}

    def tied(name, row, further=None):
        record, counts = lists[name].iloc[row], {}
        for other, frame in lists.items():
            same = (frame[shown] == record[shown]).all(axis=1)
            if further and record[further]:
                same &= frame[further].isin([record[further], ""])
            counts[other] = len(np.unique(linkage.entity_of[other][same]))
        own = counts.pop(name)
        return any(count and max(count, own) > 1 for count in counts.values())

    records = list(zip(plan.records["list"], plan.records["row"], strict=True))
    ties = Ties.of(plan._sample, shown)
    assert ties.tied == sum(tied(*record) for record in records)
    left = sum(tied(*record, "dob_mon") for record in records)
    assert 0 < left == ties.tied - ties.settled["dob_mon"]
