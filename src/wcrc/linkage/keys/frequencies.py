"""Term frequencies: the chance that another person has a given value or word."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.values import FIRST_WORD, WORD_COUNT
from wcrc.runtime import threads

# A rarity is -ln(frequency) in these steps, so that it fits a byte.
RARITY_STEP = 0.1
INVERSE_FREQUENCY = np.exp(RARITY_STEP * np.arange(256))
_MOST_TERMS = 2_000_000
_IN_USE = 3  # records of one list; a misspelling is seldom made so often


class TermCounts(NamedTuple):
    """The records that hold each value, or each word, of one key.

    Attributes
    ----------
    hashes : uint64 array
        Of the terms, each once.
    counts : int array, terms × lists
    records : int array
        For each list, the records that have a value.
    omitted : int array, 2 × lists, or 0
        Of the terms left out as below `least_count`, those that a list has once, and twice.
    """

    hashes: np.ndarray
    counts: np.ndarray
    records: np.ndarray
    omitted: np.ndarray | int = 0


def least_count(records: int) -> int:
    """Return how many of all `records` that have a value must hold a term for it to be kept."""
    return max(records // _MOST_TERMS, 1) + 1


def count_terms(records: Records, lists: int) -> list[tuple[TermCounts, TermCounts]]:
    """Count the values and the words of each key."""
    table = records.table

    def count(k: int) -> tuple[TermCounts, TermCounts]:
        first, stop = table.first_value[k : k + 2]
        place = np.maximum(records.codes[:, k] - (first - 1), 0) * np.int64(lists) + records.lists
        counts = np.bincount(place, minlength=(stop - first + 1) * lists).reshape(-1, lists)[1:]
        values = TermCounts(table.value_hashes[first:stop], counts, counts.sum(axis=0))
        start, sizes = table.arrays.values[first:stop, FIRST_WORD : WORD_COUNT + 1].T
        low, high = table.first_word[k : k + 2]
        by_word = np.zeros((lists, high - low), np.int64)
        for n in range(sizes.max(initial=0)):
            words = table.arrays.words_of[start[sizes > n] + n] - low
            for sums, own in zip(by_word, counts.T, strict=True):
                np.add.at(sums, words, own[sizes > n])
        return values, TermCounts(table.word_hashes[low:high], by_word.T, values.records)

    return threads.each(count, range(len(records.keys)))


@dataclass(frozen=True, eq=False)
class TermFrequencies:
    """The rarity of the values, or of the words, of one key.

    Attributes
    ----------
    hashes : uint64 array
        Sorted, of the terms that `least_count` records hold.
    rarities : uint8 array
        Theirs, and last that of every other term.
    in_use : bool array
        Likewise, whether a term is too common to be just a misspelling.
    """

    hashes: np.ndarray
    rarities: np.ndarray
    in_use: np.ndarray

    @classmethod
    def of(cls, batches: Sequence[TermCounts]) -> "TermFrequencies":
        """Estimate the frequencies from the counts of all batches.

        A count includes the person's own record. So it is discounted by Good and Turing's estimate
        for the terms seen once, which is near 1 for an identifier: every value of that would
        otherwise seem to be shared by one person in the list's size.
        """
        hashes, place = np.unique(np.concatenate([b.hashes for b in batches]), return_inverse=True)
        listed = np.concatenate([b.counts for b in batches])
        counts = np.column_stack([np.bincount(place, own, len(hashes)) for own in listed.T])
        records = sum(b.records for b in batches)
        once, twice = np.array([(counts == n).sum(axis=0) for n in (1, 2)]) + sum(
            b.omitted for b in batches
        )
        discount = once / (once + 2 * twice + 0.1)
        kept = counts.sum(axis=1) >= least_count(np.sum(records))
        others = np.maximum(counts[kept] - discount, 0).sum(axis=1)
        alone = np.average(1 - discount, weights=once + 1e-9)
        rarity = np.log(max(np.sum(records), 1) / np.append(others, alone)) / RARITY_STEP
        in_use = np.append(counts[kept].max(axis=1) >= _IN_USE, False)
        return cls(hashes[kept], np.rint(rarity).clip(0, 255).astype(np.uint8), in_use)

    def find(self, hashes: np.ndarray) -> np.ndarray:
        """Return the places of some terms in `rarities` and `in_use`."""
        return pc.index_in(hashes, pa.array(self.hashes)).fill_null(len(self.hashes)).to_numpy()
