"""A linkage that is kept in parts, as on a cluster, is audited just as one in memory."""

import dataclasses
import pickle
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import wcrc
from audit.clerk import SHOWN, assert_same, fill, linked_on, people, written
from wcrc.audit.access import LocalAccess
from wcrc.audit.design.frame import Frame


class InParts:
    """Runs pickled jobs on shuffled parts, and notes the largest result that it returns."""

    def __init__(self, linkage):
        self.whole, self.rng, self.largest = LocalAccess(linkage), np.random.default_rng(1), 0
        self.sizes, self.columns = self.whole.sizes, self.whole.columns
        self.members_of = self.whole.members_of

    def over_frames(self, covariates, keys, job, join):
        values = dataclasses.astuple(self.whole.frame(covariates, keys))
        parts = np.array_split(self.rng.permutation(len(values[0])), 3)
        return self.run(job, join, [Frame(*(own[part] for own in values)) for part in parts])

    def over_blocks(self, name, columns, job, join, rows=None):
        frame = self.whole.linkage.lists[name][list(columns)]
        parts = np.array_split(self.rng.permutation(len(frame) if rows is None else rows), 3)
        return self.run(job, join, [frame.take(part) for part in parts])

    def run(self, job, join, parts):
        job, join = pickle.loads(pickle.dumps((job, join)))
        result = reduce(join, map(job, parts))
        self.largest = max(self.largest, len(pickle.dumps(result)))
        return result


def in_parts(linkage):
    kept = ("names", "fingerprint", "keys", "method", "model", "warnings", "pairs")
    return SimpleNamespace(access=InParts(linkage), **{key: getattr(linkage, key) for key in kept})


@pytest.fixture(scope="module")
def linkage():
    return linked_on(people(lists=3), ["surname", "dob_mon"])


def test_the_sample_the_sheet_and_the_answers_are_the_same(linkage, tmp_path):
    remote, options = in_parts(linkage), {"covariates": "sex", "on": ["surname", "dob_mon"]}
    here, there = (wcrc.plan_audit(one, 40, **options) for one in (linkage, remote))
    pd.testing.assert_frame_equal(there.records, here.records)
    sheets = [written(plan, tmp_path / "a.csv", columns=SHOWN) for plan in (here, there)]
    pd.testing.assert_frame_equal(*sheets)

    expected = here.resolve("person_id")
    audit = wcrc.read_audit(fill(sheets[0], linkage, typed=True), remote)
    assert_same(audit, expected)
    assert_same(there.resolve("person_id"), expected)
    pd.testing.assert_frame_equal(audit.error_rates(remote), expected.error_rates(linkage))
    frame = LocalAccess(linkage).frame(audit.design.covariates, audit.design.keys)
    first = frame.position == 0
    assert (audit.stratifier.of(frame)[first] == expected.strata["census"][frame.row[first]]).all()
    later = wcrc.plan_audit(remote, 20, after=audit), wcrc.plan_audit(linkage, 20, after=expected)
    pd.testing.assert_frame_equal(later[0].records, later[1].records)


def test_what_is_gathered_does_not_grow_with_the_lists():
    def gathered(size):
        frames = {name: pd.DataFrame({"id": np.arange(size) + at}) for at, name in enumerate("ab")}
        remote = in_parts(wcrc.Linkage.from_entities(frames, "id"))
        audit = wcrc.plan_audit(remote, 50).resolve("id")
        return max(remote.access.largest, len(pickle.dumps(audit)))

    assert gathered(20_000) < 1.2 * gathered(1000)
