"""Linkages with known errors, made without a linker."""

import dataclasses

import numpy as np
import pandas as pd

import wcrc
from wcrc.simulate.scenarios import link_equal

NAMES = "abcdefghijklmnop"


def spoilt(size, coverage, errors=0.1, *, mix=(0.5, 0.5), gaps=0.0, conflicts=0.0, seed=0):
    """Return a linkage in which a share `errors` of the records left their person's entity.

    A fifth of those took another person's place. `coverage` (by list) and `errors` may be given for
    each level of the covariate `x`, whose shares are `mix`. The truth is in `person`.
    """
    rng = np.random.default_rng(seed)
    level = rng.choice(len(mix), size, p=mix)
    coverage = np.broadcast_to(coverage, (len(mix), np.shape(coverage)[-1]))[level]
    errors = np.broadcast_to(errors, len(mix))[level]
    frames, keys = {}, []
    for name, chance in zip(NAMES, coverage.T, strict=False):
        # Person 0 is on every list, so that none is empty.
        person = rng.permutation(
            np.flatnonzero((rng.random(size) < chance) | (np.arange(size) < 1))
        )
        luck, other = rng.random((4, len(person))), rng.integers(size, size=len(person))
        keys.append(np.where(luck[0] >= errors[person], person, np.where(luck[1] < 0.2, other, -1)))
        x = pd.Series(level[np.where(luck[2] < conflicts, other, person)])
        x = x.where((luck[3] >= gaps) | (person == 0))
        frames[name] = pd.DataFrame({"person": person, "x": x, "y": person % 3})
    return wcrc.Linkage(lists=wcrc.read_lists(frames), members=link_equal(keys), method="pairs")


def persons_of(linkage):
    """Return each list's column `person` as numbers."""
    return [frame["person"].to_numpy().astype(int) for frame in linkage.lists.values()]


def true_rows(linkage):
    """Return each listed person's row on each list, or -1."""
    persons = persons_of(linkage)
    rows = np.full((max(map(max, persons)) + 1, len(persons)), -1, np.int32)
    for k, person in enumerate(persons):
        rows[person, k] = np.arange(len(person))
    return rows[(rows >= 0).any(axis=1)]


def true_table(linkage, covariates=()):
    """Count the persons by cell and history, from their first record's values."""
    rows = true_rows(linkage)
    first = (rows >= 0).argmax(axis=1)
    cell, cells = np.zeros(len(rows), int), 1
    for name in covariates:
        coded = linkage.lists.covariate(name)
        levels = [codes[rows[:, k]] for k, codes in enumerate(coded.codes.values())]
        cell, cells = cell * len(coded.values) + np.choose(first, levels), cells * len(coded.values)
    table = np.zeros((cells, 1 << rows.shape[1]))
    np.add.at(table, (cell, (rows >= 0) @ (1 << np.arange(rows.shape[1]))), 1)
    return table[:, 1:]


def audit_of(linkage, share, seed=0):
    """Return the audit of person 0 and a random `share` of the others."""
    from wcrc.audit.identifier.from_id import audit_of_persons

    rows = true_rows(linkage)
    drawn = np.random.default_rng(seed).random(len(rows)) < share
    drawn[0] = True
    return audit_of_persons(linkage, rows[drawn], [])


def masked(linkage, truth, rng):
    """Return the linkage with a column `id` that a random tenth of the persons have."""
    coded = linkage.lists.encode(truth)
    kept = rng.random(len(coded.values)) < 0.1
    frames = {
        name: frame.assign(id=linkage.lists.column(truth)[name].where(kept[coded.codes[name]]))
        for name, frame in linkage.lists.items()
    }
    return dataclasses.replace(linkage, lists=wcrc.Lists(frames))


def by_hand(**lists):
    """Return the linkage of lists whose records read ``"entity person x"``, with - for a gap."""
    frames = {
        name: pd.DataFrame(
            [text.split() for text in records], columns=["entity", "person", "x"]
        ).replace("-", None)
        for name, records in lists.items()
    }
    return wcrc.Linkage.from_entities(frames, "entity")
