"""Values as words, and how well one word agrees with the words of many values."""

import bisect
import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz import process
from rapidfuzz.distance import OSA

from wcrc.linkage.keys.standardise import standard_text

DIFFERENT, ALIKE, PART, NEAR, EQUAL = range(5)
LEVELS = 5
Nicknames = Mapping[str, Sequence[str]]
# The level of each similarity from 0 to 100. PART is a nickname, an initial or a word's beginning.
_LEVEL = np.array([DIFFERENT, ALIKE, NEAR, EQUAL], np.uint8)[
    np.searchsorted([55, 75, 100], np.arange(101), side="right")
]
_SIMILARITY = {
    "scorer": OSA.normalized_similarity,
    "score_cutoff": 0.545,
    "score_multiplier": 100,
    "dtype": np.uint8,
}
_MOST_WORDS = 8


def alike(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return whether each pair of values is spelt much alike."""
    return process.cpdist(first, second, **_SIMILARITY) > 0  # type: ignore[call-overload]


@dataclass(frozen=True, eq=False)
class Words:
    """Some values of a column, as words.

    Attributes
    ----------
    comparator : str
        Names and text have several words, and ``"exact"`` ones are never near each other.
    vocabulary : list of str
        In ascending order.
    value, word, turn : int arrays
        For each word of each value: the value, its place in the vocabulary and that in the value.
    size : int
        The number of values, of which those that are missing have no word.
    """

    comparator: str
    vocabulary: list[str]
    value: np.ndarray
    word: np.ndarray
    turn: np.ndarray
    size: int

    @classmethod
    def of(cls, values: pa.Array | np.ndarray, comparator: str) -> "Words":
        text = pa.array(values, pa.string()) if isinstance(values, np.ndarray) else values
        worded = comparator in ("name", "text")
        text = standard_text(text.cast(pa.string()), "name" if worded else comparator)
        split = pc.split_pattern(text, " " if worded or comparator == "code" else "\0")
        words, value = split.flatten(), pc.list_parent_indices(split).to_numpy()
        turn = np.arange(len(value)) - np.searchsorted(value, value)
        kept = (turn < _MOST_WORDS) & (pc.utf8_length(words).to_numpy() > 0)
        words = words.filter(kept)
        vocabulary = words.unique().sort()
        word = pc.index_in(words, vocabulary).to_numpy()
        return cls(comparator, vocabulary.to_pylist(), value[kept], word, turn[kept], len(text))

    @functools.cached_property
    def present(self) -> np.ndarray:
        """Whether each value has a word."""
        return np.bincount(self.value, minlength=self.size) > 0

    def levels(self, wanted: list[str], nicknames: Nicknames) -> np.ndarray:
        """Return, values × `wanted` words, the level of the value's word that agrees best."""
        if self.comparator == "exact":
            by_word = np.zeros((len(self.vocabulary), len(wanted)), np.uint8)
            for at, word in enumerate(wanted):
                by_word[self._places([word]), at] = EQUAL
        else:
            percent = process.cdist(wanted, self.vocabulary, **_SIMILARITY)  # type: ignore[call-overload]
            by_word = np.zeros(percent.shape[::-1], np.uint8)
            hits = np.flatnonzero(percent)
            ours, theirs = np.divmod(hits, max(len(self.vocabulary), 1))
            by_word[theirs, ours] = _LEVEL[percent.ravel()[hits]]
        if self.comparator == "name":
            for at, word in enumerate(wanted):
                shorter = [word[:end] for end in range(1, len(word))]
                longer = (bisect.bisect(self.vocabulary, word + end) for end in ("", "\U0010ffff"))
                places = [*self._places([*shorter, *nicknames.get(word, ())]), *range(*longer)]
                by_word[places, at] = np.maximum(by_word[places, at], PART)
        levels = np.zeros((self.size, len(wanted)), np.uint8)
        for turn in range(self.turn.max(initial=-1) + 1):
            value, word = self.value[self.turn == turn], self.word[self.turn == turn]
            levels[value] = np.maximum(levels[value], by_word[word]) if turn else by_word[word]
        return levels

    @functools.cached_property
    def _place(self) -> dict[str, int]:
        return {word: place for place, word in enumerate(self.vocabulary)}

    def _places(self, words: Iterable[str]) -> list[int]:
        return [self._place[word] for word in words if word in self._place]


def nicknames_with(learnt: Iterable[Sequence[str]]) -> Nicknames:
    """Return the words that stand for each word, by the linker's table and the `learnt` pairs."""
    found = defaultdict(list)
    for first, second in (*_table(), *learnt):
        found[first].append(second)
        found[second].append(first)
    return dict(found)


@functools.cache
def _table() -> list[tuple[str, str]]:
    from nicknames import NickNamer

    lookup = NickNamer().nickname_lookup
    return [(name.upper(), short.upper()) for name, shorts in lookup.items() for short in shorts]
