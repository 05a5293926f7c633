"""An audit's answers from a column that identifies persons."""

import numpy as np

from wcrc.audit.sample import UNKNOWN, Sample
from wcrc.errors import InputError


def true_answers(sample: Sample, column: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return each sampled record's matches, whether it is in scope, and what to warn of."""
    linkage = sample.linkage
    having = linkage.lists.column(column)
    if lacking := [name for name in linkage.names if name not in having]:
        raise InputError(
            f"List {lacking[0]!r} has no column {column!r}. Name a column that identifies the "
            "persons on every list."
        )
    coded = linkage.lists.encode(column)
    reach = (linkage.members >= 0).sum(axis=1)
    # The extra last row is that of code -1, no value.
    rows = np.full((len(coded.values) + 1, len(linkage.names)), -1, np.int32)
    person = np.empty(len(sample.row), np.int64)
    blanks = 0
    for k, codes in enumerate(coded.codes.values()):
        entities = np.flatnonzero(linkage.members[:, k] >= 0)
        # Of a person's repeats on one list, the best linked is the record and the rest are surplus.
        own = linkage.members[entities, k]
        own = own[np.lexsort((own, -reach[entities]))]
        persons, first = np.unique(codes[own], return_index=True)
        rows[persons, k] = own[first]
        person[sample.position == k] = codes[sample.row[sample.position == k]]
        blanks += int((codes < 0).sum())
    rows[-1] = UNKNOWN
    matches = rows[person]
    in_scope = (person < 0) | (matches[np.arange(len(person)), sample.position] == sample.row)
    notes = list(coded.warnings)
    if blanks:
        notes.append(
            f"{blanks:,} records have no {column!r}, so no match with them can be found. For an "
            "identifier that only some persons have, use audit_from_id."
        )
    return matches, in_scope, notes
