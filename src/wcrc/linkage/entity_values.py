"""A value of every record, laid out by entity."""

from collections.abc import Mapping

import numpy as np

from wcrc.linkage.linkage import Linkage


def by_entity(linkage: Linkage, codes: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return each list's `codes` as entities × lists, with -1 where there is no record or value.

    A merged duplicate lends its value to an original that has none.
    """
    values = np.empty(linkage.members.shape, np.int32)
    for k, (name, rows) in enumerate(zip(linkage.names, linkage.members.T, strict=True)):
        own = codes[name]
        values[:, k] = np.append(own, -1)[rows]
        if len(own) > np.count_nonzero(rows >= 0):
            entity = linkage.entity_of[name]
            lends = (own >= 0) & (values[entity, k] < 0)
            # Of several, the highest code is taken, so that the order of the rows doesn't count.
            np.maximum.at(values[:, k], entity[lends], own[lends])
    return values
