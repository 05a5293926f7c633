"""`Records`: records or entities as codes, and the hashes that sample and join them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.hashing import mix
from wcrc.linkage.keys.values import Values
from wcrc.runtime.kernels import kernel

# A join is the (key, column of `Values.table`) pairs on which two records must agree.
Join = tuple[tuple[int, int], ...]

# An entity keeps this many different values of a key. More would multiply its join hashes.
MOST_VALUES = 3
_BLOCK = 2048
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Records:
    """Rows of codes into `values`.

    Attributes
    ----------
    codes : int32 array, rows × keys × slots
        A record has one slot. An entity has its records' different values, then -1.
    values : Values
    """

    codes: np.ndarray
    values: Values

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: np.ndarray) -> "Records":
        """Return the given rows."""
        return Records(self.codes.take(rows, axis=0), self.values)

    def presence(self) -> Counter[int]:
        """Count the rows by which keys they have, as a bit for each key."""
        masks = np.zeros(len(self), np.uint32)
        for k in range(self.codes.shape[1]):
            masks |= (self.codes[:, k, 0] >= 0) * np.uint32(1 << k)
        found, counts = np.unique(masks, return_counts=True)
        return Counter(dict(zip(found.tolist(), counts.tolist(), strict=True)))

    def join_hashes(self, join: Join, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the hashes of `rows` under `join`, and the row of each.

        A row that lacks one of the keys has none, and an entity has one for each combination of
        its values.
        """
        keys, columns = np.array(join, np.int64).reshape(-1, 2).T.copy()
        rows = rows.astype(np.int32, copy=False)
        codes, places = self.codes, rows
        if codes.shape[2] > 1:
            rows, codes = self._combinations(join, rows)
            places, keys = np.arange(len(rows), dtype=np.int32), np.arange(len(join))
        hashes, owners = np.zeros(len(rows), np.uint64), rows.copy()
        complete = np.empty(_BLOCK, np.bool_)
        used = _hash_rows(codes, self.values.table, keys, columns, places, complete, hashes, owners)
        return hashes[:used], owners[:used]

    def _combinations(self, join: Join, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Repeat each entity for each choice of its values that the join tells apart."""
        codes = self.codes[:, [key for key, _ in join], :1].take(rows, axis=0)
        for part, (key, column) in enumerate(join):
            several = np.flatnonzero(self.codes[rows, key, 1] >= 0)
            held = self.codes[rows[several], key]
            marks = self.values.table[held, column]
            for slot in range(1, held.shape[1]):
                new = (held[:, slot] >= 0) & (marks[:, :slot] != marks[:, slot, None]).all(axis=1)
                more = codes[several[new]]
                more[:, part, 0] = held[new, slot]
                rows, codes = np.append(rows, rows[several[new]]), np.concatenate([codes, more])
        return rows, np.ascontiguousarray(codes)


def absorb(entities: np.ndarray, records: np.ndarray) -> np.ndarray:
    """Return the codes of entities that have each taken in a record (all -1 for none)."""
    slots = min(entities.shape[2] + 1, MOST_VALUES)
    merged = np.full((*entities.shape[:2], slots), -1, np.int32)
    merged[:, :, : entities.shape[2]] = entities
    new = records[:, :, 0]
    waiting = new >= 0
    for slot in range(slots):
        held = merged[:, :, slot]
        np.copyto(held, new, where=waiting & (held < 0))
        waiting &= held != new
    return merged


def content_hashes(value_hashes: Sequence[np.ndarray]) -> np.ndarray:
    """Hash records, from each key's `hash_text` of their values (0 for a missing one)."""
    total = np.zeros(len(value_hashes[0]), np.uint64)
    for hashes in value_hashes:
        total *= _ODD
        total += hashes
    return total


def sample_size(records: int) -> int:
    """Return how many records of a list to sample. All pairs of them get compared."""
    return min(records, int(np.clip(1.5 * records**0.5, 1000, 4000)))


def sample_priorities(ordered_hashes: np.ndarray) -> np.ndarray:
    """Return a random-looking number for each of the sorted content hashes.

    A sample is the records with the smallest. Identical records get different numbers, or they
    would all be in the sample or all be out of it.
    """
    place = np.arange(len(ordered_hashes), dtype=np.uint64)
    repeats = np.append(False, ordered_hashes[1:] == ordered_hashes[:-1])[: len(place)]
    return mix(ordered_hashes + (place - np.maximum.accumulate(place * ~repeats)))


@kernel
def _hash_rows(
    codes: np.ndarray,
    table: np.ndarray,
    keys: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    complete: np.ndarray,
    hashes: np.ndarray,
    owners: np.ndarray,
) -> int:
    # A block of rows goes through one key at a time, in loops short enough for the processor to
    # have many look-ups under way at once.
    used = 0
    for start in range(0, len(rows), _BLOCK):
        block, sums = rows[start : start + _BLOCK], hashes[start : start + _BLOCK]
        for at in range(len(block)):
            complete[at] = True
        for part in range(len(keys)):
            key, column = np.uint64(keys[part]), np.uint64(columns[part])
            for at in range(len(block)):
                code = codes[np.uint32(block[at]), key, 0]
                complete[at] &= code >= 0
                sums[at] = (sums[at] + table[np.uint32(max(code, 0)), column]) * _ODD
        for at in range(len(block)):
            hashes[used], owners[used] = sums[at], owners[start + at]
            used += complete[at]
    return used
