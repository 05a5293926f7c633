"""Comparing pairs of records, key by key.

The result for a pair and a key is a 16-bit *cell*: the level in the bits from 10 up, whether the
values' heads and tails agree in bits 8 and 9, and the rarity of the commoner value in the low byte.
The bits from 8 up are the cell's *outcome*.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit
from numba.extending import register_jitable

from wcrc.linkage.joint.keys import (
    DATE,
    DIFFERENT,
    EQUAL,
    EXACT,
    LEVELS,
    NAME,
    NUMBER,
    SIMILAR,
    SWAPPED,
    TEXT,
)
from wcrc.linkage.joint.records import Join, Records
from wcrc.linkage.joint.values import HEAD, LENGTH, LETTERS, RARITY, START, TAIL, WHOLE

OUTCOMES = 4 * LEVELS
_MEMO = 1 << 13
_LONGEST = 64  # differing stretches that are longer count as different


def compare(left: Records, right: Records, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the cells, pairs × keys, of the rows `i` of `left` against the records `j` of `right`.

    Both sides must have the same `values`. An entity is judged by its closest value.
    """
    values = left.values
    methods = np.array([(key.method, key.partner) for key in values.keys])
    steps = np.array([key.step for key in values.keys], float)
    ours, theirs = left.codes.take(i, axis=0), right.codes.take(j, axis=0)
    return _compare(ours, theirs, values.table, values.symbols, values.numbers, methods, steps)


def first_found(cells: np.ndarray, join: Join, earlier: Sequence[Join]) -> np.ndarray:
    """Tell which pairs agree on `join` and on none of the `earlier` joins, so each counts once."""
    masks = np.zeros((len(earlier) + 1, 3), np.int64)
    for row, parts in enumerate([join, *earlier]):
        for key, column in parts:
            masks[row, column] |= 1 << key
    return _first_found(cells, masks)


@njit(cache=True, nogil=True)
def _first_found(cells: np.ndarray, masks: np.ndarray) -> np.ndarray:
    new = np.empty(len(cells), np.bool_)
    for pair in range(len(cells)):
        whole = head = tail = 0
        for key in range(cells.shape[1]):
            cell = np.int64(cells[pair, key])
            whole |= (cell >> 10 == EQUAL) << key
            head |= (cell >> 8 & 1) << key
            tail |= (cell >> 9 & 1) << key
        wrong = 0
        for join in range(len(masks)):
            unmet = masks[join, 0] & ~whole | masks[join, 1] & ~head | masks[join, 2] & ~tail
            wrong += (unmet == 0) != (join == 0)
        new[pair] = wrong == 0
    return new


@njit(cache=True, nogil=True)
def _compare(
    left: np.ndarray,
    right: np.ndarray,
    table: np.ndarray,
    symbols: np.ndarray,
    numbers: np.ndarray,
    methods: np.ndarray,
    steps: np.ndarray,
) -> np.ndarray:
    cells = np.zeros((len(left), len(methods)), np.uint16)
    # Pairs of values recur, so recent answers are kept in a table that fits the cache.
    asked, answers = np.zeros(_MEMO, np.int64), np.zeros(_MEMO, np.int64)
    work = np.empty((3, _LONGEST + 1), np.int64)
    for key in range(len(methods)):
        method = methods[key, 0]
        for pair in range(len(left)):
            y, best, parts = right[pair, key, 0], 0, 0
            for slot in range(left.shape[2]):
                x = left[pair, key, slot]
                if x < 0 or y < 0:
                    break
                if x == y:
                    best, parts = EQUAL << 10 | table[x, RARITY], 3
                    break
                question = np.int64(x) << 32 | y
                place = (x * 181 + y) & (_MEMO - 1)
                if asked[place] != question:
                    level = DIFFERENT
                    if method == TEXT:
                        level = _text_level(table, symbols, x, y)
                    elif method == NUMBER and abs(numbers[x] - numbers[y]) <= 4.001 * steps[key]:
                        level = SIMILAR + (abs(numbers[x] - numbers[y]) > 1.001 * steps[key])
                    elif method != EXACT:
                        level = _spelling_level(table, symbols, x, y, method, work)
                    same = (table[x, HEAD] == table[y, HEAD]) + 2 * (
                        table[x, TAIL] == table[y, TAIL]
                    )
                    asked[place] = question
                    answers[place] = (
                        level << 10 | same << 8 | min(table[x, RARITY], table[y, RARITY])
                    )
                cell = answers[place] & ~0x300
                best, parts = min(best, cell) if best else cell, parts | answers[place] >> 8 & 3
            cells[pair, key] = best | parts << 8
    for key in range(len(methods)):
        other = methods[key, 1]
        for pair in range(len(left) if other > key else 0):
            if cells[pair, key] >> 10 <= EQUAL or cells[pair, other] >> 10 <= EQUAL:
                continue
            crossed = 0
            for slot in range(left.shape[2]):
                x, y = left[pair, key, slot], left[pair, other, slot]
                crossed |= x >= 0 and table[x, WHOLE] == table[right[pair, other, 0], WHOLE]
                crossed |= (y >= 0 and table[y, WHOLE] == table[right[pair, key, 0], WHOLE]) << 1
            if crossed == 3:
                cells[pair, key] = SWAPPED << 10 | cells[pair, key] & 0x3FF
                cells[pair, other] = SWAPPED << 10 | cells[pair, other] & 0x3FF
    return cells


@register_jitable
def _spelling_level(
    table: np.ndarray, symbols: np.ndarray, x: int, y: int, method: int, work: np.ndarray
) -> int:
    a, b = np.int64(table[x, START]), np.int64(table[y, START])
    size_a, size_b = np.int64(table[x, LENGTH]), np.int64(table[y, LENGTH])
    short, long = min(size_a, size_b), max(size_a, size_b)
    front = back = 0
    while front < short and symbols[a + front] == symbols[b + front]:
        front += 1
    while back < short and symbols[a + size_a - 1 - back] == symbols[b + size_b - 1 - back]:
        back += 1
    most = min(long // 2, 1 if method >= NUMBER else 3 if method == NAME and long > 6 else 2)

    # Each edit loses at most one letter, which rules out most pairs without an alignment.
    lost = np.int64(table[x, LETTERS] & ~table[y, LETTERS])
    gained = np.int64(table[y, LETTERS] & ~table[x, LETTERS])
    for _ in range(most):
        lost, gained = lost & (lost - 1), gained & (gained - 1)
    edits = 9
    same = min(front + back, short)
    if lost | gained == 0 and long - short <= most and long - same <= _LONGEST:
        edits = _edits(symbols, a + front, size_a - same, b + front, size_b - same, work)
        edits = edits if edits <= most else 9

    if method == NUMBER:
        return SIMILAR + 2 if edits == 1 else DIFFERENT
    if method == DATE:
        if short < 10:
            return DIFFERENT
        month = day = crossed = True
        for at in range(5, 7):
            month &= symbols[a + at] == symbols[b + at]
            day &= symbols[a + at + 3] == symbols[b + at + 3]
            crossed &= symbols[a + at] == symbols[b + at + 3]
            crossed &= symbols[a + at + 3] == symbols[b + at]
        year = front >= 4
        if year and crossed:
            return SIMILAR
        if edits == 1:
            return SIMILAR + 1
        return SIMILAR + 2 if year + month + day == 2 else SIMILAR + 3 if year else DIFFERENT
    if method == NAME and short == 1:
        return SIMILAR + 3 if front else DIFFERENT
    if edits <= 2:
        return SIMILAR + edits - 1
    if method != NAME:
        return SIMILAR + 2 if 2 * front >= long else DIFFERENT
    if front == short or back == short > 2:
        return SIMILAR + 2
    return SIMILAR + 4 if edits == 3 or front >= 2 else DIFFERENT


@register_jitable
def _edits(symbols: np.ndarray, a: int, size_a: int, b: int, size_b: int, work: np.ndarray) -> int:
    """Return the optimal string alignment distance, in which swapping neighbours is one edit."""
    for q in range(size_b + 1):
        work[0, q] = q
    older, above, row = 1, 2, 0
    for p in range(1, size_a + 1):
        older, above, row = above, row, older
        work[row, 0] = p
        for q in range(1, size_b + 1):
            cost = work[above, q - 1] + (symbols[a + p - 1] != symbols[b + q - 1])
            cost = min(cost, min(work[above, q], work[row, q - 1]) + 1)
            if p > 1 and q > 1:
                turned = symbols[a + p - 1] == symbols[b + q - 2]
                if turned & (symbols[a + p - 2] == symbols[b + q - 1]):
                    cost = min(cost, work[older, q - 2] + 1)
            work[row, q] = cost
    return work[row, size_b]


@register_jitable
def _text_level(table: np.ndarray, symbols: np.ndarray, x: int, y: int) -> int:
    """Grade two texts by the Dice coefficient of their trigrams."""
    a, b = np.int64(table[x, START]), np.int64(table[y, START])
    size_a, size_b = np.int64(table[x, LENGTH]), np.int64(table[y, LENGTH])
    end_a, end_b, common = a + size_a, b + size_b, 0
    while a < end_a and b < end_b:
        ours, theirs = symbols[a], symbols[b]
        common += ours == theirs
        a += ours <= theirs
        b += theirs <= ours
    dice = 2 * common / max(size_a + size_b, 1)
    if dice >= 0.6 and max(size_a, size_b) - common <= 3:
        return SIMILAR
    return SIMILAR + 1 + (dice < 0.8) + (dice < 0.6) + (dice < 0.45) + (dice < 0.3)
