"""The working model of linkage errors: what to expect of a record before it is reviewed.

It allocates the sample, weighs the lists against each other, and is the prior of the variance. No
estimate's mean rests on it. It mixes the match probabilities with a rough model, under which any
link may be false and any record without one may have a match.
"""

import numpy as np

from wcrc.audit.design.classes import Sums, add_by
from wcrc.linkage.batches import AnyLinkage

# The weight of the match probabilities in the mixture, by where they come from. Only the joint
# model's allow for one record ruling out another; the others are far off where the keys are weak.
_WEIGHT = {"joint": 0.97, "other": 0.5, "none": 0.0}
# Keys that leave many matches in doubt also leave the joint model ill determined. At this variance
# for each match, its weight is halfway down to that of the others.
_WEAK_KEYS = 0.02
# The rough model: the share of those without a match who get a false link, and the missed links as
# a share of the links and of the fewer unlinked records.
_FALSE_LINKS, _MISSED_OF_LINKS, _MISSED_OF_UNLINKED = 0.1, 0.15, 0.5
# Two records that tie for one partner: one is its match, and the other may have a match elsewhere.
_TIED = 2 / 3
# What a missed repeat does to a record's share of its person, squared.
REPEAT_VARIANCE = 0.25
# An audit that shows no error of a kind is as uncertain as if it had shown this many (Jeffreys).
PRIOR_ERRORS = 0.5
# A rate that would rest on fewer answers than this is pooled with others.
MIN_ANSWERS = 10


def probabilities_of(linkage: AnyLinkage) -> str:
    """Return where the match probabilities come from: "joint", "other" or "none"."""
    return "none" if linkage.pairs is None else "joint" if linkage.method == "joint" else "other"


def expected_matches(sums: Sums, probabilities: str) -> np.ndarray:
    """Return how many records of each group are expected to have a match on each list."""
    position, size = sums.position, sums.size[:, None]
    linked = sums.chance if probabilities == "joint" else sums.linked
    links = np.maximum(add_by(position, linked), 1)
    unlinked = np.maximum(add_by(position, size - linked), 1)
    fewer = np.minimum(unlinked, unlinked.T)
    missed = np.minimum(_MISSED_OF_UNLINKED * fewer, _MISSED_OF_LINKS * links) / unlinked
    false = np.minimum(_FALSE_LINKS * np.minimum(unlinked, 2 * fewer) / links, _FALSE_LINKS)
    rough = linked * (1 - false[position]) + (size - linked) * missed[position]
    rough = rough * (1 - sums.tied / size) + _TIED * sums.tied
    mixed = rough + _weight(sums, probabilities) * (sums.chance - rough)
    return np.where(sums.on_list > 0, size, mixed)


def share_variance(sums: Sums, probabilities: str, asked: np.ndarray) -> np.ndarray:
    """Return each group's sum of the relative variances of its records' shares of their persons.

    It is zero but on the lists that are `asked` about repeats.
    """
    rough = (1 - _weight(sums, probabilities)) * _FALSE_LINKS * REPEAT_VARIANCE * sums.size
    return asked[sums.position] * (sums.unsure + rough)


def _weight(sums: Sums, probabilities: str) -> float:
    if probabilities != "joint":
        return _WEIGHT[probabilities]
    matches = np.where(sums.on_list > 0, 0, sums.chance)
    doubt = (matches * (1 - matches / sums.size[:, None])).sum() / max(matches.sum(), 1)
    return _WEIGHT["other"] + (_WEIGHT["joint"] - _WEIGHT["other"]) / (
        1 + (doubt / _WEAK_KEYS) ** 2
    )
