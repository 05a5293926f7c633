"""Comparing pairs of records, key by key.

The result for a pair and a key is a 16-bit *cell*: the level in the bits from 10 up, whether the
values' heads and tails agree in bits 8 and 9, and the rarity of the commoner value in the low byte.
The bits from 8 up are the cell's *outcome*.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wcrc.linkage.keys.comparators import (
    CODE,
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
from wcrc.linkage.keys.records import Join, Records
from wcrc.linkage.keys.values import HEAD, LENGTH, LETTERS, OPENING, RARITY, START, TAIL, WHOLE
from wcrc.runtime.kernels import kernel, subroutine

OUTCOMES = 4 * LEVELS
_PARTS, _LEVEL_RARITY = np.uint16(0x0300), np.uint16(0xFCFF)
_MEMO = 1 << 14
_SHORT_NAME = 6  # longer names are still alike after three edits
_LONGEST = 64  # differing stretches that are longer count as different
_signed: Any = np.int64  # numba would turn a mix of signed and unsigned integers into floats


def compare(left: Records, right: Records, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the cells, pairs × keys, of the rows `i` of `left` against the records `j` of `right`.

    Both sides must have the same `values`. An entity is judged by its closest value.
    """
    values = left.values
    ours, theirs = left.codes.take(i, axis=0), right.codes.take(j, axis=0)
    cells = np.zeros(ours.shape[:2], np.uint16)
    work = np.empty((3, _LONGEST + 1), np.int64)
    for k, key in enumerate(values.keys):
        memo = np.zeros(_MEMO, np.int64), np.empty(_MEMO, np.uint8)
        for slot in range(ours.shape[2]):
            pairs = np.flatnonzero(ours[:, k, slot] >= 0) if slot else slice(None)
            x, y = ours[pairs, k, slot].copy(), theirs[pairs, k, 0].copy()
            found, doubtful = np.empty(len(x), np.uint16), np.empty(len(x), np.uint32)
            doubts = _glance(values.table, x, y, key.method, found, doubtful)
            described = values.table, values.symbols, values.numbers
            _grade(*described, x, y, key.method, key.step, doubtful[:doubts], *memo, work, found)
            if slot:
                held = cells[pairs, k]
                found = (
                    np.minimum(held & _LEVEL_RARITY, found & _LEVEL_RARITY)
                    | (held | found) & _PARTS
                )
            cells[pairs, k] = found
    for k, key in enumerate(values.keys):
        if key.partner > k:
            _mark_swaps(ours, theirs, values.table, k, key.partner, cells)
    return cells


def first_found(cells: np.ndarray, join: Join, earlier: Sequence[Join]) -> np.ndarray:
    """Tell which pairs agree on `join` and on none of the `earlier` joins, so each counts once."""
    masks = np.zeros((len(earlier) + 1, 3), np.int64)
    for row, parts in enumerate([join, *earlier]):
        for key, column in parts:
            masks[row, column] |= 1 << key
    new = np.empty(len(cells), np.bool_)
    _first_found(cells, masks, new)
    return new


@kernel
def _first_found(cells: np.ndarray, masks: np.ndarray, new: np.ndarray) -> None:
    for pair in range(len(cells)):
        whole = head = tail = 0
        for key in range(cells.shape[1]):
            cell = _signed(cells[pair, key])
            whole |= (cell >> 10 == EQUAL) << key
            head |= (cell >> 8 & 1) << key
            tail |= (cell >> 9 & 1) << key
        wrong = 0
        for join in range(len(masks)):
            unmet = masks[join, 0] & ~whole | masks[join, 1] & ~head | masks[join, 2] & ~tail
            wrong += (unmet == 0) != (join == 0)
        new[pair] = wrong == 0


@kernel
def _glance(
    table: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    method: int,
    cells: np.ndarray,
    doubtful: np.ndarray,
) -> int:
    """Grade values as equal or different, and list and count those that may yet be similar."""
    doubts = 0
    for pair in range(len(xs)):  # free of branches, which would mostly be mispredicted
        x, y = np.uint32(max(xs[pair], 0)), np.uint32(max(ys[pair], 0))
        present, tail = min(xs[pair], ys[pair]) >= 0, table[x, TAIL] == table[y, TAIL]
        cell = (DIFFERENT - (DIFFERENT - EQUAL) * (x == y)) << 10 | tail << 9
        cell |= (table[x, HEAD] == table[y, HEAD]) << 8 | min(table[x, RARITY], table[y, RARITY])
        cells[pair] = cell * present
        doubt = method != EXACT
        if method == NAME or method == CODE:  # noqa: SIM109 - numba compiles `in` far more slowly
            # Each edit loses at most one letter.
            ours, theirs = _signed(table[x, LETTERS]), _signed(table[y, LETTERS])
            lost, gained = ours & ~theirs, theirs & ~ours
            for _ in range(2):
                lost, gained = lost & (lost - 1), gained & (gained - 1)
            third = (method == NAME) & (max(table[x, LENGTH], table[y, LENGTH]) > _SHORT_NAME)
            doubt = lost & (lost - third) | gained & (gained - third) == 0
            shown = 0xFFFF if min(table[x, LENGTH], table[y, LENGTH]) == 1 else 0xFFFFFFFF
            doubt |= tail | ((table[x, OPENING] ^ table[y, OPENING]) & shown == 0)
        doubtful[doubts] = pair
        doubts += doubt & present & (x != y)
    return doubts


@kernel
def _grade(
    table: np.ndarray,
    symbols: np.ndarray,
    numbers: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    method: int,
    step: float,
    doubtful: np.ndarray,
    asked: np.ndarray,
    answers: np.ndarray,
    work: np.ndarray,
    cells: np.ndarray,
) -> None:
    # Pairs of values recur, so recent answers are kept in a table that fits the cache.
    for pair in doubtful:
        x, y = min(xs[pair], ys[pair]), max(xs[pair], ys[pair])
        question, place = _signed(x) << 32 | y, np.uint64((x * 127 + y) & (_MEMO - 1))
        if asked[place] != question:
            asked[place] = question
            if method == TEXT:
                answers[place] = _text_level(table, symbols, x, y)
            elif method == NUMBER and abs(numbers[x] - numbers[y]) <= 4.001 * step:
                answers[place] = SIMILAR + (abs(numbers[x] - numbers[y]) > 1.001 * step)
            else:
                answers[place] = _spelling_level(table, symbols, x, y, method, work)
        cells[pair] = answers[place] << 10 | cells[pair] & 0x3FF


@kernel
def _mark_swaps(
    left: np.ndarray, right: np.ndarray, table: np.ndarray, key: int, other: int, cells: np.ndarray
) -> None:
    for pair in range(len(cells)):
        if min(cells[pair, key], cells[pair, other]) >> 10 > EQUAL:
            forth = back = False
            for slot in range(left.shape[2]):
                x = left[pair, key, slot]
                forth |= x >= 0 and table[x, WHOLE] == table[right[pair, other, 0], WHOLE]
            for slot in range(left.shape[2] * forth):
                y = left[pair, other, slot]
                back |= y >= 0 and table[y, WHOLE] == table[right[pair, key, 0], WHOLE]
            if back:
                cells[pair, key] = SWAPPED << 10 | cells[pair, key] & 0x3FF
                cells[pair, other] = SWAPPED << 10 | cells[pair, other] & 0x3FF


@subroutine
def _spelling_level(
    table: np.ndarray, symbols: np.ndarray, x: int, y: int, method: int, work: np.ndarray
) -> int:
    a, b = _signed(table[x, START]), _signed(table[y, START])
    size_a, size_b = _signed(table[x, LENGTH]), _signed(table[y, LENGTH])
    short, long = min(size_a, size_b), max(size_a, size_b)
    front = back = 0
    while front < short and symbols[a + front] == symbols[b + front]:
        front += 1
    while back < short and symbols[a + size_a - 1 - back] == symbols[b + size_b - 1 - back]:
        back += 1
    most = min(long // 2, 1 if method >= NUMBER else 2 + (method == NAME and long > _SHORT_NAME))
    edits, same = 9, min(front + back, short)
    if long - short <= most and long - same <= _LONGEST:
        edits = _edits(symbols, a + front, size_a - same, b + front, size_b - same, most, work)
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


@subroutine
def _edits(
    symbols: np.ndarray, a: int, size_a: int, b: int, size_b: int, most: int, work: np.ndarray
) -> int:
    """Return the number of edits, swapping neighbours being one, or 9 if it is over `most`."""
    for q in range(size_b + 1):
        work[0, q] = q
    older, above, row, least = 1, 2, 0, 0
    for p in range(1, size_a + 1):
        older, above, row = above, row, older
        work[row, 0] = least = p
        for q in range(1, size_b + 1):
            cost = work[above, q - 1] + (symbols[a + p - 1] != symbols[b + q - 1])
            cost = min(cost, min(work[above, q], work[row, q - 1]) + 1)
            if p > 1 and q > 1:
                turned = symbols[a + p - 1] == symbols[b + q - 2]
                if turned & (symbols[a + p - 2] == symbols[b + q - 1]):
                    cost = min(cost, work[older, q - 2] + 1)
            work[row, q] = cost
            least = min(least, cost + abs(size_a - p - size_b + q))
        if least > most:
            break
    return work[row, size_b] if least <= most and work[row, size_b] <= most else 9


@subroutine
def _text_level(table: np.ndarray, symbols: np.ndarray, x: int, y: int) -> int:
    """Grade two texts by the Dice coefficient of their trigrams."""
    a, b = _signed(table[x, START]), _signed(table[y, START])
    size_a, size_b = _signed(table[x, LENGTH]), _signed(table[y, LENGTH])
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
