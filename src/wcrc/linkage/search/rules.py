"""Blocking rules: the parts of keys on which two records must agree to be compared."""

from collections.abc import Sequence

import numpy as np

from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.hashing import mix
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.values import FIRST_WORD, HEAD, LENGTH, TAIL, WHOLE, WORD_COUNT
from wcrc.linkage.search.blocking import Blocks

# Besides the whole value, its head and its tail: any of its words, or of both name columns' words.
WORD, EITHER = 3, 4
Part = tuple[int, int]  # a key, and which part of it
Rule = tuple[Part, ...]
MOST_PARTS = 63  # so that a set of them fits an integer
_MOST_WORDS = 4
_LABELS = {WHOLE: "{}", HEAD: "head of {}", TAIL: "tail of {}", WORD: "a word of {}"}


def usable_parts(records: Records) -> list[Part]:
    """Return the parts that rules can be made of."""
    keys, table = records.keys, records.table
    parts = [(k, WHOLE) for k in range(len(keys))]
    for k, key in enumerate(keys):
        counts = table.arrays.values[slice(*table.first_value[k : k + 2]), WORD_COUNT]
        if key.comparator == "date" or (len(counts) and np.mean(counts > 1) > 0.002):
            parts.append((k, WORD))
        if key.comparator == "name" and key.partner > k:
            parts.append((k, EITHER))
    graded = [k for k, key in enumerate(keys) if key.comparator != "exact"]
    graded.sort(key=lambda k: table.first_value[k] - table.first_value[k + 1])
    return [*parts, *((k, end) for k in graded for end in (HEAD, TAIL))][:MOST_PARTS]


def describe(keys: Sequence[Key], rule: Rule) -> list[str]:
    """Return the parts of a rule in words."""
    return [
        f"a word of {keys[k].name} or {keys[keys[k].partner].name}"
        if part == EITHER
        else _LABELS[part].format(keys[k].name)
        for k, part in rule
    ]


def terms(records: Records, part: Part) -> np.ndarray:
    """Return the hashes of a part, records × as many as one can have, padded with 0."""
    k, which = part
    if which == EITHER:
        return np.hstack([terms(records, (key, WORD)) for key in (k, records.keys[k].partner)])
    arrays, (first, stop) = records.table.arrays, records.table.first_value[k : k + 2]
    values = arrays.values[first:stop]
    if which == WORD:
        width = min(values[:, WORD_COUNT].max(initial=1), _MOST_WORDS)
        by_value = np.zeros((len(values) + 1, width), np.int32)
        for n in range(width):
            rows = np.flatnonzero(values[:, WORD_COUNT] > n)
            words = arrays.words[arrays.words_of[values[rows, FIRST_WORD] + n]]
            by_value[rows + 1, n] = words[:, WHOLE] * (words[:, LENGTH] > 1)
    else:
        by_value = np.append(np.int32(0), values[:, which])[:, None]
    return by_value.take(np.maximum(records.codes[:, k] - (first - 1), 0), axis=0)


def shared_terms(records: Records, i: np.ndarray, j: np.ndarray, part: Part) -> np.ndarray:
    """Count the terms of a part that each pair has in common."""
    held, shared = terms(records, part), np.zeros(len(i), np.uint8)
    others = held.take(j, axis=0).T
    for ours in held.take(i, axis=0).T:
        for theirs in others:
            shared += (ours == theirs) & (ours != 0)
    return shared


def agreement(shared: Sequence[np.ndarray]) -> np.ndarray:
    """Return for each pair a bit for each part that it agrees on, given their `shared_terms`."""
    bits = np.zeros(len(shared[0]), np.int64)
    for place, counts in enumerate(shared):
        bits |= (counts > 0).astype(np.int64) << place
    return bits


def block_hashes(records: Records, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """Return a hash of each block that a record falls in, and the record's row.

    A record with a missing part falls in none. An empty rule puts all records in one block.
    """
    rows, hashes = np.arange(len(records), dtype=np.int32), np.zeros(len(records), np.uint64)
    for part in rule:
        held = terms(records, part).take(rows, axis=0)
        at, column = np.nonzero(held)
        rows, hashes = rows[at], mix(hashes[at] + held[at, column].astype(np.uint64))
    return hashes, rows


def count_pairs(hashes: np.ndarray, rows: np.ndarray, lists: np.ndarray) -> tuple[int, int]:
    """Count the pairs in some blocks that lie within a list, and those that lie across two."""
    within = Blocks.join((mix(hashes + lists[rows].astype(np.uint64)), rows), None).size
    return within, Blocks.join((hashes, rows), None).size - within
