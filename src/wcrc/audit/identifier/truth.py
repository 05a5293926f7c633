"""An audit's answers from a column that identifies persons."""

from functools import partial

import numpy as np

from wcrc.audit.design.sample import UNKNOWN, AuditSample
from wcrc.audit.identifier.values import Column, count_shapes, titles_of
from wcrc.errors import InputError
from wcrc.io.batches import columns_of, fetch, list_batches, sizes_of
from wcrc.io.values.spelling import decide
from wcrc.linkage.batches import members_of


def true_answers(sample: AuditSample, truth: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return each sampled record's matches, whether it is in scope, and what to warn of."""
    lists, names = sample.linkage.lists, sample.linkage.names
    titles = titles_of(columns_of(lists), truth)
    if lacking := [name for name in names if name not in titles]:
        raise InputError(
            f"List {lacking[0]!r} has no column {truth!r}. Name a column that identifies the "
            "persons on every list."
        )
    profiles = {
        name: list_batches(lists, name, [title]).reduce(partial(count_shapes, title))
        for name, title in titles.items()
    }
    spellings, notes = decide(truth, profiles)
    column = Column(titles, spellings, fold=False)
    person = np.empty(len(sample.row), object)
    for k, name in enumerate(names):
        rows = sample.row[sample.position == k]
        records = fetch(lists, name, [titles[name]], rows)
        person[sample.position == k] = column.texts(name, records.loc[rows])

    matches = np.full((len(person), len(names)), -1, np.int32)
    for k, name in enumerate(names):
        found = column.find(lists, name, person)
        if len(found):
            members = members_of(sample.linkage, k, found["row"].to_numpy())
            # Of a person's repeats on a list, the best linked is the record; the rest are surplus.
            found = found.assign(reach=(members >= 0).sum(axis=1))[members[:, k] == found["row"]]
            best = found.sort_values("reach", ascending=False, kind="stable")
            rows = best.drop_duplicates("value").set_index("value")["row"]
            matches[:, k] = rows.reindex(person, fill_value=-1)
    matches[person == ""] = UNKNOWN
    in_scope = (person == "") | (matches[np.arange(len(person)), sample.position] == sample.row)
    if in_scope.mean() < 0.5:
        raise InputError(
            f"Most sampled records share their {truth!r} with another record of their own list. "
            "Name a column that has a different value for each person."
        )

    if blanks := sum(sizes_of(lists)[name] - profiles[name]["rows"] for name in names):
        notes.append(
            f"{blanks:,} records have no {truth!r}, so no match with them can be found. For an "
            "identifier that only some persons have, use audit_from_id."
        )
    if ((matches >= 0).sum(axis=1) < 2).all() and ((sample.members >= 0).sum(axis=1) > 1).any():
        notes.append(
            f"By {truth!r}, no sampled record has a match, not even a linked one. Check that the "
            "column gives a person the same value on every list."
        )
    return matches, in_scope, notes
