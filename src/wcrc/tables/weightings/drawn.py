"""Counting what each draw of the partition changes in the observed table."""

import numpy as np
import pandas as pd

from wcrc.linkage.linkage import Linkage
from wcrc.numerics.counts import Counts, distinct_rows
from wcrc.tables.cells import levels_of
from wcrc.tables.tally import EntityArrays


def count_drawn(part: EntityArrays, linkage: Linkage, draws: pd.DataFrame) -> Counts:
    """Return `Tally.shifts` with a column for each of `Linkage.draws`.

    A person is shared equally among those of their records that have the most covariates, and each
    share falls in the cell of its record.
    """
    position = draws["list"].cat.codes.to_numpy().astype(np.int64)
    starts = np.cumsum([0, *map(len, linkage.entity_of.values())])
    entity = np.concatenate(list(linkage.entity_of.values()))[
        starts[position] + draws["row"].to_numpy()
    ]
    kinds, kind = distinct_rows(
        np.column_stack([part.histories[entity], part.patterns[entity, position]])
    )
    known = (levels_of(kinds[:, 1], part.shape) >= 0).sum(axis=0)[kind]

    # As linked, each entity is shared among its lists as `CellShares.observed` shares it.
    repeats = pd.Series(entity).groupby([entity, position]).transform("size").to_numpy()
    linked = 1 / (repeats * part.present[entity].sum(axis=1))
    component = pd.factorize(draws["component"])[0].astype(np.int64)
    columns = draws.filter(like="draw_").to_numpy().T
    keys, shares = [np.column_stack([kind, kinds[kind, 0], np.zeros_like(kind)])], [-linked]
    for draw, numbers in enumerate(columns, 1):
        person = pd.factorize(component << 32 | numbers)[0]
        history, most = np.zeros((2, len(person)), np.int64)
        np.bitwise_or.at(history, person, 1 << position)
        np.maximum.at(most, person, known)
        fullest = known == most[person]
        found = np.column_stack([kind, history[person], np.full_like(kind, draw)])
        own = Counts.of(found, (fullest / np.bincount(person, fullest)[person])[:, None])
        keys.append(own.keys)
        shares.append(own.sums[:, 0])
    stacked = np.vstack(keys)
    changes, place = distinct_rows(stacked[:, :2])
    sums = np.zeros((len(changes), len(columns) + 1))
    np.add.at(sums, (place, stacked[:, 2]), np.concatenate(shares))
    return Counts(np.column_stack([kinds[changes[:, 0]], changes[:, 1]]), sums[:, 1:] + sums[:, :1])
