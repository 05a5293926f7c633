"""Choosing each record's likeliest partners, so that the sampler spends its time on those.

Every other pair stays within the sampler's reach, so a poor choice costs time and not validity.
"""

import numpy as np

from wcrc.bayes.records import RecordBlock
from wcrc.bayes.samplers.matching import MOST_CANDIDATES, STAND_INS, Proposals
from wcrc.runtime import threads
from wcrc.runtime.kernels import compiled

_NEAR_BEST = 8
# A partner is near the best if its score is within this of it, in natural logs.
_NEAR_GAP = 6.0
# The scores take this to be the chance that a match's values differ other than by chance.
_ERROR = 0.1
# A record that is free less often than this, and has one best partner, is seldom visited.
_SETTLED = 1e-3
_SETTLED_PERIOD = 16
# A pair is left to the stand-ins if they would keep it for less than this many sweeps.
_LEAST_STAY = 0.1
_PAIRS_AT_ONCE = 20_000_000


def near_best(block: RecordBlock) -> Proposals:
    """Return the proposals for a pilot run: each record's best partners on its values alone."""
    records = np.arange(block.size)
    found, scores = _best(block, records, np.zeros(block.size), _NEAR_BEST, 0.0)
    count = (scores > np.maximum(scores[:, :1] - _NEAR_GAP, 0)).sum(axis=1).astype(np.int32)
    return Proposals(found, count, count, np.ones(block.size, np.int32))


def widened(block: RecordBlock, proposals: Proposals, alone: np.ndarray, odds: float) -> Proposals:
    """Give the records in doubt more candidates, among those that are often free.

    Parameters
    ----------
    alone : float array
        Each record's chance of being free, from the first look.
    odds : float
        The prior odds of one more link there.
    """
    loose = np.flatnonzero(alone > _SETTLED)
    spare = max(alone[: block.n1].sum(), alone[block.n1 :].sum(), 1)
    floor = np.log(_LEAST_STAY * STAND_INS / (spare * odds))
    more, _ = _best(
        block, loose, np.log(np.maximum(alone, 1e-30)), MOST_CANDIDATES - _NEAR_BEST, floor
    )
    first = np.where(np.arange(_NEAR_BEST) < proposals.near_best[:, None], proposals.candidates, -1)
    for column in first[loose].T:
        more[more == column[:, None]] = -1
    found = np.full((block.size, MOST_CANDIDATES), -1, np.int32)
    found[:, :_NEAR_BEST], found[loose, _NEAR_BEST:] = first, more
    found = np.take_along_axis(found, np.argsort(found < 0, axis=1, kind="stable"), axis=1)
    settled = (alone <= _SETTLED) & (proposals.near_best <= 1)
    return Proposals(
        found,
        (found >= 0).sum(axis=1).astype(np.int32),
        proposals.near_best,
        np.where(settled, _SETTLED_PERIOD, 1).astype(np.int32),
    )


def _best(
    block: RecordBlock, records: np.ndarray, bonus: np.ndarray, most: int, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each record's `most` best partners above `floor`, or -1, and their scores."""
    gains = np.zeros(block.codes.shape, np.float32)
    for key, (first, second) in enumerate(block.counts):
        share = np.append(1, (first + second) / block.size)[block.codes[:, key]]
        gains[:, key] = np.log(_ERROR + (1 - _ERROR) / share)
    found = np.full((len(records), most), -1, np.int32)
    scores = np.full(found.shape, floor, np.float32)
    columns, extra = np.ascontiguousarray(block.codes.T), bonus.astype(np.float32)

    def search(part: slice) -> None:
        _search(columns, gains, extra, block.n1, records[part], found[part], scores[part])

    step = max(_PAIRS_AT_ONCE // block.size, 1)
    threads.each(search, [slice(start, start + step) for start in range(0, len(records), step)])
    return found, scores


@compiled
def _search(
    columns: np.ndarray,
    gains: np.ndarray,
    bonus: np.ndarray,
    n1: int,
    records: np.ndarray,
    found: np.ndarray,
    scores: np.ndarray,
) -> None:
    differ, nothing = np.float32(np.log(_ERROR)), np.float32(0)
    score = np.empty(len(bonus), np.float32)
    for row in range(len(records)):
        a = records[row]
        start, end = (n1, len(bonus)) if a < n1 else (0, n1)
        size, extra = end - start, bonus[start:end]
        for j in range(size):
            score[j] = extra[j]
        for key in range(len(columns)):
            x, gain, column = columns[key, a], gains[a, key], columns[key][start:end]
            for j in range(size if x else 0):
                score[j] += gain if column[j] == x else (differ if column[j] else nothing)
        # Starting each record elsewhere keeps ties from all going to the first rows.
        turn, least = a * 2654435761 % size, scores[row, -1]
        for low, high in ((turn, size), (0, turn)):
            part = score[low:high]
            for j in range(len(part)):
                if part[j] > least:
                    at = found.shape[1] - 1
                    while at > 0 and scores[row, at - 1] < part[j]:
                        scores[row, at], found[row, at] = scores[row, at - 1], found[row, at - 1]
                        at -= 1
                    scores[row, at], found[row, at] = part[j], start + low + j
                    least = scores[row, -1]
