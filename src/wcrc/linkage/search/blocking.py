"""Equi-joins: the pairs of records that agree on a set of columns, counted before they are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wcrc.errors import InputError, LimitError
from wcrc.linkage.keys.hashing import mix
from wcrc.runtime.kernels import kernel

MAX_PAIRS = 200_000_000
_DIGITS, _DIGIT_BITS = 3, 11  # the radix sort's


def parse_passes(block: Any) -> list[tuple[str, ...]]:
    """Return the columns of each blocking pass.

    A name or a list of names is one pass, whose columns must all agree. A list that holds lists is
    one pass for each item, and a pair that any of them finds is a candidate.
    """
    items = [block] if isinstance(block, str) else block
    if isinstance(items, Sequence) and items:
        if all(isinstance(item, str) for item in items):
            return [tuple(items)]
        passes = [[item] if isinstance(item, str) else item for item in items]
        if all(
            isinstance(names, Sequence) and names and all(isinstance(name, str) for name in names)
            for names in passes
        ):
            return [tuple(names) for names in passes]
    raise InputError(
        f"block must name columns, not {block!r}. Give one pass as ['postcode', 'sex'], or "
        "several as [['postcode'], ['surname', 'dob_year']]."
    )


def check_pairs(pairs: int, max_pairs: int) -> None:
    """Refuse a search of more than `max_pairs` pairs."""
    if pairs > max_pairs:
        raise LimitError(
            f"The search would compare {pairs:,} pairs of records, over the limit of "
            f"{max_pairs:,}. Block on more columns, or on ones with no very common value, or "
            "raise max_pairs."
        )


@dataclass(frozen=True)
class Blocks:
    """The pairs of rows with equal hashes, numbered from 0 so that any range can be made alone.

    Only the hashes' upper bits count, so about one pair in 1e12 is there by accident.
    """

    left: np.ndarray
    right: np.ndarray
    spans: np.ndarray  # for each item of `right` with partners: its place, and theirs in `left`
    ends: np.ndarray  # the number of pairs up to and including each span

    @classmethod
    def join(
        cls, left: tuple[np.ndarray, np.ndarray], right: tuple[np.ndarray, np.ndarray] | None
    ) -> "Blocks":
        """Join two sides, each as (uint64 hashes, rows); without `right`, a side with itself."""
        sides = [left] if right is None else [left, right]
        bits = max(int(rows.max(initial=1)) for _, rows in sides).bit_length()
        packed = [_sort_rows(hashes, rows, bits) for hashes, rows in sides]
        spans, ends = np.empty((len(packed[-1]), 2), np.int32), np.empty(len(packed[-1]), np.int64)
        used = _merge(packed[0], packed[-1], np.uint64(bits), right is None, spans, ends)
        rows = [side.astype(np.int32) for side in packed]
        for side in rows:
            side &= (1 << bits) - 1
        return cls(rows[0], rows[-1], spans[:used], ends[:used])

    @property
    def size(self) -> int:
        """The number of pairs."""
        return int(self.ends[-1]) if len(self.ends) else 0

    def count(self, lists: np.ndarray) -> tuple[int, int]:
        """Count a side's pairs with itself that lie within one of the `lists`, and across two."""
        within = _count_within(self.left, self.spans, lists, np.zeros(128, np.int64))
        return within, self.size - within

    def pairs(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the left and right rows of the pairs from `start` up to `stop`."""
        first = int(np.searchsorted(self.ends, start, side="right"))
        i, j = (np.empty(min(stop, self.size) - start, np.int32) for _ in range(2))
        _expand(self.left, self.right, self.spans, self.ends, first, start, i, j)
        return i, j

    def pairs_at(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the left and right rows of the pairs with these numbers."""
        span = np.searchsorted(self.ends, numbers, side="right")
        within = numbers - np.append(0, self.ends)[span]
        return self.left[self.spans[span, 1] + within], self.right[self.spans[span, 0]]


def blocked_pairs(
    left: np.ndarray, right: np.ndarray, passes: Sequence[Sequence[int]], max_pairs: int = MAX_PAIRS
) -> tuple[np.ndarray, np.ndarray]:
    """Return the left and right rows of the pairs that any pass finds, each once, in row order.

    `left` and `right` are records × columns of codes, and a pass lists the columns that must
    agree. A negative code agrees with nothing. A pass with no columns finds all pairs.
    """
    joins = [Blocks.join(_hash_codes(left, on), _hash_codes(right, on)) for on in passes]
    check_pairs(sum(blocks.size for blocks in joins), max_pairs)
    found = []
    for columns, blocks in zip(passes, joins, strict=True):
        i, j = blocks.pairs(0, blocks.size)
        agree = np.ones(len(i), bool)
        for column in columns:
            agree &= left[i, column] == right[j, column]
        found.append(i[agree].astype(np.int64) << 32 | j[agree])
    both = np.sort(np.concatenate(found))
    both = both[np.diff(both, prepend=-1) > 0]
    return (both >> 32).astype(np.int32), both.astype(np.int32)


def _hash_codes(codes: np.ndarray, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    rows = np.flatnonzero((codes[:, list(columns)] >= 0).all(axis=1))
    hashes = np.zeros(len(rows), np.uint64)
    for column in columns:
        hashes = mix(hashes + codes[rows, column].astype(np.uint64))
    return hashes, rows


def _sort_rows(hashes: np.ndarray, rows: np.ndarray, bits: int) -> np.ndarray:
    """Return the hashes in order, each with its row in place of its lowest `bits` bits.

    Unlike a hash table, sorting doesn't slow down once the lists outgrow the processor's cache.
    """
    packed = hashes & ~np.uint64((1 << bits) - 1)
    np.bitwise_or(packed, rows, out=packed, dtype=np.uint64, casting="unsafe")
    ordered, places = np.empty_like(packed), np.zeros((_DIGITS, 1 << _DIGIT_BITS), np.uint32)
    _sort(packed, ordered, places, np.uint64(bits))
    return ordered


@kernel
def _sort(source: np.ndarray, target: np.ndarray, places: np.ndarray, bits: np.uint64) -> None:
    # A radix sort of the upper bits leaves hashes all but in order, in a third of NumPy's time.
    lowest, mask = 64 - _DIGITS * _DIGIT_BITS, np.uint64((1 << _DIGIT_BITS) - 1)
    for item in source:
        for digit in range(_DIGITS):
            places[digit, item >> np.uint64(lowest + digit * _DIGIT_BITS) & mask] += 1
    for digit in range(_DIGITS):
        place, shift, total = places[digit], np.uint64(lowest + digit * _DIGIT_BITS), 0
        for bucket in range(len(place)):
            place[bucket], total = total, total + place[bucket]
        for item in source:
            target[place[item >> shift & mask]] = item
            place[item >> shift & mask] += 1
        source, target = target, source
    for at in range(1, len(source)):
        item, to = source[at], at
        while to and source[to - 1] >> bits > item >> bits:
            source[to] = source[to - 1]
            to -= 1
        source[to] = item


@kernel
def _merge(
    left: np.ndarray,
    right: np.ndarray,
    bits: np.uint64,
    within: bool,
    spans: np.ndarray,
    ends: np.ndarray,
) -> int:
    low = high = used = total = 0
    for at in range(len(right)):
        wanted = right[at] >> bits
        if at == 0 or wanted != right[at - 1] >> bits:
            low = high
            while low < len(left) and left[low] >> bits < wanted:
                low += 1
            high = low
            while high < len(left) and left[high] >> bits == wanted:
                high += 1
        partners = (at if within else high) - low
        total += partners
        spans[used, 0], spans[used, 1], ends[used] = at, low, total
        used += partners > 0
    return used


@kernel
def _count_within(rows: np.ndarray, spans: np.ndarray, lists: np.ndarray, tally: np.ndarray) -> int:
    within = first = last = 0
    for span in range(len(spans)):
        at, low = spans[span, 0], spans[span, 1]
        if at == low + 1:  # the second row of a block
            for earlier in range(first, last + 1):
                tally[lists[rows[earlier]]] = 0
            first, tally[lists[rows[low]]] = low, 1
        within += tally[lists[rows[at]]]
        tally[lists[rows[at]]] += 1
        last = at
    return within


@kernel
def _expand(
    left: np.ndarray,
    right: np.ndarray,
    spans: np.ndarray,
    ends: np.ndarray,
    span: int,
    start: int,
    i: np.ndarray,
    j: np.ndarray,
) -> None:
    for pair in range(start, start + len(i)):
        span += pair == ends[span]
        i[pair - start] = left[spans[span, 1] + pair - (ends[span - 1] if span else 0)]
        j[pair - start] = right[spans[span, 0]]
