"""`Values`: the keys' distinct values, in the form that the kernels compare."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.linkage.keys.comparators import CODE, DATE, TEXT, Key, as_numbers
from wcrc.linkage.keys.hashing import hash_text, mix, utf8_buffers
from wcrc.runtime.kernels import kernel

# The columns of `Values.table`. The first three are hashes on which records can be joined: of the
# whole value, and of two parts that tend to survive an error. LETTERS has a bit for each letter,
# and OPENING holds the first two, so that most pairs are told apart without reading their symbols.
WHOLE, HEAD, TAIL, LETTERS, OPENING, START, LENGTH, RARITY = range(8)

# What clerks write for a name they lack. As a name, it would count heavily against a true match.
_UNKNOWN = (
    *("UNKNOWN", "NOT KNOWN", "UNIDENTIFIED", "NO NAME", "ANONYMOUS", "MISSING", "NN", "XXX"),
    *("DESCONOCIDO", "DESCONOCIDA", "DESCONHECIDO", "INCONNU", "INCONNUE", "UNBEKANNT", "ONBEKEND"),
)
_PLACEHOLDERS = [*_UNKNOWN, *(words.replace(" ", "") for words in _UNKNOWN)]


def tidy(key: Key, text: pa.Array) -> pa.Array:
    """Drop the spaces and punctuation from names and codes, and make placeholders null."""
    if key.comparator in ("name", "code"):
        text = _strip(text)
    if key.comparator in ("name", "code", "text"):
        absent = pc.is_in(text, pa.array(["", *_PLACEHOLDERS], text.type))
        if pc.any(absent).as_py():
            return pc.if_else(absent, None, text)
    return text


def _strip(text: pa.Array) -> pa.Array:
    untidy = pc.invert(pc.fill_null(pc.utf8_is_alnum(text), True))
    if not pc.any(untidy).as_py():
        return text
    bare = pc.replace_substring_regex(text.filter(untidy), r"[^\pL\pN\pM]+", "")
    return pc.replace_with_mask(text, untidy, bare)


@dataclass(frozen=True)
class Values:
    """The distinct values of all keys, one key after another.

    Attributes
    ----------
    keys : tuple of Key
    first : int array
        Where each key's values begin.
    table : uint32 array, values × 8
    symbols : uint32 array
        Each value's characters or, for long text, the sorted hashes of its trigrams.
    numbers : float array
    """

    keys: tuple[Key, ...]
    first: np.ndarray
    table: np.ndarray
    symbols: np.ndarray
    numbers: np.ndarray

    @classmethod
    def build(
        cls, keys: Sequence[Key], texts: Sequence[pa.Array], rarities: Sequence[np.ndarray]
    ) -> "Values":
        """Describe each key's distinct tidy values, given with their rarities."""
        first = np.cumsum([0, *map(len, texts)])
        table = np.zeros((first[-1], RARITY + 1), np.uint32)
        numbers = np.zeros(first[-1])
        symbols, used = [], 0
        for k, (key, text) in enumerate(zip(keys, texts, strict=True)):
            rows = table[first[k] : first[k + 1]]
            characters, starts = _characters(text)
            if key.method == TEXT:
                characters, starts = _trigrams(characters, starts, rows)
            else:
                _describe(characters, starts, key.method, rows)
            rows[:, WHOLE] = hash_text(text)
            rows[:, START], rows[:, LENGTH] = starts[:-1] + used, np.diff(starts)
            rows[:, RARITY] = rarities[k]
            if key.comparator == "number":
                numbers[first[k] : first[k + 1]] = as_numbers(text)
            symbols.append(characters)
            used += len(characters)
        return cls(tuple(keys), first[:-1], table, np.concatenate(symbols), numbers)


def _characters(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    data, starts = utf8_buffers(text)
    data = data[starts[0] : starts[-1]]
    if data.max(initial=0) < 128:
        return data.astype(np.uint32), starts - starts[0]
    points = np.frombuffer(data.tobytes().decode().encode("utf-32-le"), np.uint32).copy()
    return points, np.cumsum(np.append(0, pc.utf8_length(text)), dtype=np.int64)


def _trigrams(
    characters: np.ndarray, starts: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each value's set of trigrams. They stay within words, so word order doesn't count."""
    tagged = np.empty(len(characters) + len(rows), np.uint64)
    tagged = tagged[: _tag_trigrams(characters, starts, rows, tagged)]
    tagged.sort()
    tagged = tagged[np.append(True, tagged[1:] != tagged[:-1])[: len(tagged)]]
    bounds = np.arange(len(starts), dtype=np.uint64) << np.uint64(32)
    return tagged.astype(np.uint32), np.searchsorted(tagged, bounds)


@kernel
def _describe(characters: np.ndarray, starts: np.ndarray, method: int, rows: np.ndarray) -> None:
    # A date's head is its year and month, and its tail is its month and day.
    width = 7 if method == DATE else 4 if method == CODE else 3
    for value in range(len(rows)):
        start, stop = starts[value], starts[value + 1]
        head = tail = np.uint64(0)
        letters = opening = 0
        for at in range(start, stop):
            letters |= 1 << (characters[at] & 31)
            if at < start + 2:
                opening |= (characters[at] & 0xFFFF) << 16 * (at - start)
            if at < start + width:
                head = mix(head + characters[at])
            if at >= stop - (5 if method == DATE else width):
                tail = mix(tail + characters[at])
        rows[value, HEAD], rows[value, TAIL] = head, tail
        rows[value, LETTERS], rows[value, OPENING] = letters, opening


@kernel
def _tag_trigrams(
    characters: np.ndarray, starts: np.ndarray, rows: np.ndarray, tagged: np.ndarray
) -> int:
    """List and count the trigrams' hashes, each under its value's number. Fill in heads and tails.

    Those are the words that come first under two hashes, which similar texts are likely to share.
    """
    used = 0
    for value in range(len(rows)):
        head = tail = np.uint64(1 << 63)
        window = word = np.uint64(0)
        length = 0
        for at in range(starts[value], starts[value + 1] + 1):
            c = characters[at] if at < starts[value + 1] else np.uint32(0)
            inside = c > 127 or 48 <= c <= 57 or 97 <= (c | 32) <= 122
            if inside or length:
                window = (window << np.uint64(22) >> np.uint64(1)) | np.uint64(c if inside else 0)
                tagged[used] = np.uint64(value << 32) | mix(window) >> np.uint64(32)
                used += 1
            if inside:
                word, length = mix(word + c), length + 1
            elif length:
                short = np.uint64((length < 4) << 32)  # short words are mostly common ones
                head = min(head, short | word >> np.uint64(32))
                tail = min(tail, short | mix(word) >> np.uint64(32))
                window = word = np.uint64(0)
                length = 0
        rows[value, HEAD], rows[value, TAIL] = head, tail
    return used
