"""`Records`: records or entities as codes, and the hashes that sample and join them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from wcrc.linkage.hashing import mix
from wcrc.linkage.joint.values import Values

# A join is the (key, column of `Values.table`) pairs on which two records must agree.
Join = tuple[tuple[int, int], ...]

# An entity keeps this many different values of a key. More would multiply its join hashes.
MOST_VALUES = 3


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
        parts = np.array(join, np.int64).reshape(-1, 2)
        return _join_hashes(self.codes, self.values.table, parts, rows.astype(np.int32, copy=False))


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
        total *= np.uint64(0x100000001B3)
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


@njit(cache=True, nogil=True)
def _join_hashes(
    codes: np.ndarray, table: np.ndarray, parts: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    slots = codes.shape[2]
    room = len(rows)
    if slots > 1:
        for row in rows:
            ways = 1
            for part in range(len(parts)):
                held = 1
                while held < slots and codes[row, parts[part, 0], held] >= 0:
                    held += 1
                ways *= held
            room += ways - 1
    hashes, owners = np.empty(room, np.uint64), np.empty(room, np.int32)
    used = 0
    for row in rows:
        hashes[used], ways = 0, 1
        for part in range(len(parts)):
            key, column = parts[part, 0], parts[part, 1]
            if codes[row, key, 0] < 0:
                ways = 0
                break
            grown = ways
            for slot in range(1, slots):
                if codes[row, key, slot] < 0:
                    break
                mark, new = table[codes[row, key, slot], column], True
                for before in range(slot):
                    new &= table[codes[row, key, before], column] != mark
                for way in range(ways * new):
                    hashes[used + grown] = mix(hashes[used + way] + mark)
                    grown += 1
            for way in range(ways):
                hashes[used + way] = mix(hashes[used + way] + table[codes[row, key, 0], column])
            ways = grown
        for _ in range(ways):
            owners[used] = row
            used += 1
    return hashes[:used], owners[:used]
