"""Similarity of strings from 0 to 1, defined as in reclin."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.linkage.keys.hashing import utf8_buffers
from wcrc.runtime.kernels import compiled

MEASURES = ("jaro", "lcs", "jaccard")


@dataclass(frozen=True)
class Strings:
    """Distinct strings as one array of code points, with the start of each."""

    points: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, values: pa.Array) -> "Strings":
        data, starts = utf8_buffers(values)
        text = data[starts[0] : starts[-1]].tobytes().decode()
        points = np.frombuffer(text.encode("utf-32-le"), "<u4").astype(np.int64)
        lengths = pc.utf8_length(values).to_numpy()
        return cls(points, np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]))

    def similarity(self, measure: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Score pairs of strings, given by number. A negative number gives NaN."""
        left, right = left.astype(np.int64), right.astype(np.int64)
        return _score(MEASURES.index(measure), self.points, self.starts, left, right)


@compiled
def _score(
    measure: int, points: np.ndarray, starts: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    longest = 0
    for item in range(len(starts) - 1):
        longest = max(longest, starts[item + 1] - starts[item])
    work = np.empty(2 * longest + 1, np.int64)
    scores = np.empty(len(left))
    for pair in range(len(left)):
        i, j = left[pair], right[pair]
        if i < 0 or j < 0:
            scores[pair] = np.nan
            continue
        a, b = points[starts[i] : starts[i + 1]], points[starts[j] : starts[j + 1]]
        # Going by way of the distance rounds as R does, which decides a score on its threshold.
        if measure == 0:
            scores[pair] = 1 - _jaro_distance(a, b, work)
        elif measure == 1:
            scores[pair] = 1 - _lcs_distance(a, b, work)
        else:
            scores[pair] = 1 - _jaccard_distance(a, b)
    return scores


@compiled
def _jaro_distance(a: np.ndarray, b: np.ndarray, used: np.ndarray) -> float:
    """Half a transposition counts here, whereas RapidFuzz rounds it away."""
    if len(a) + len(b) == 0:
        return 0.0
    window = max(max(len(a), len(b)) // 2 - 1, 0)
    for j in range(len(b)):
        used[j] = 0
    common = 0
    for i in range(len(a)):
        for j in range(max(i - window, 0), min(i + window + 1, len(b))):
            if not used[j] and a[i] == b[j]:
                used[j], used[len(b) + common] = 1, a[i]
                common += 1
                break
    if common == 0:
        return 1.0
    seen = misplaced = 0
    for j in range(len(b)):
        if used[j]:
            misplaced += b[j] != used[len(b) + seen]
            seen += 1
    return 1 - (1 / 3) * (common / len(a) + common / len(b) + (common - misplaced / 2) / common)


@compiled
def _lcs_distance(a: np.ndarray, b: np.ndarray, row: np.ndarray) -> float:
    """The share of the characters that lie outside the longest common subsequence."""
    total = len(a) + len(b)
    if total == 0:
        return np.nan
    for j in range(len(b) + 1):
        row[j] = 0
    for i in range(len(a)):
        corner = 0
        for j in range(len(b)):
            longest = corner + 1 if a[i] == b[j] else max(row[j], row[j + 1])
            corner, row[j + 1] = row[j + 1], longest
    return (total - 2 * row[len(b)]) / total


@compiled
def _jaccard_distance(a: np.ndarray, b: np.ndarray) -> float:
    """On sets of adjacent characters. Two strings that have none can't be compared."""
    common = either = 0
    for i in range(len(a) - 1):
        if not _holds(a, i, a[i], a[i + 1]):
            either += 1
            common += _holds(b, len(b) - 1, a[i], a[i + 1])
    either -= common
    for j in range(len(b) - 1):
        either += not _holds(b, j, b[j], b[j + 1])
    return 1 - common / either if either else np.nan


@compiled
def _holds(text: np.ndarray, before: int, first: int, second: int) -> bool:
    at = 0
    while at < before and (text[at] != first or text[at + 1] != second):
        at += 1
    return at < before
