"""`LocalBackend`: the lists in this machine's memory."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcrc.io.lists import Lists
from wcrc.linkage import memory
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.encoding import encode
from wcrc.linkage.keys.frequencies import ValueTally
from wcrc.linkage.keys.hashing import hash_text
from wcrc.linkage.keys.records import (
    Join,
    Records,
    content_hashes,
    sample_priorities,
    sample_size,
)
from wcrc.linkage.model.duplicates import originals
from wcrc.linkage.model.local_step import Entities, Joiner, LocalMatching
from wcrc.linkage.model.weights import Scorer
from wcrc.linkage.search.patterns import Patterns
from wcrc.linkage.search.pool import Pairs, PairSearch
from wcrc.runtime import threads


class LocalBackend:
    """The `Backend` for one machine. After a job it holds the entities, pairs and duplicates."""

    def __init__(self, lists: Lists, columns: Sequence[str]) -> None:
        memory.check_records(sum(map(len, lists.values())), len(columns))
        self.columns = threads.each(lambda name: lists.encode(name, fold=True), columns)
        self.names: Sequence[str] = list(lists)
        self.kinds: Sequence[str] = [column.kind for column in self.columns]
        self.warnings = [warning for column in self.columns for warning in column.warnings]
        self._marks = [np.append(hash_text(c.values), np.uint64(0)) for c in self.columns]
        self._sampled = threads.each(self._choose_sample, range(len(lists)))
        self._records: list[Records] = []
        self._rows = [np.arange(len(frame), dtype=np.int32) for frame in lists.values()]
        self._joiners: dict[int, Joiner] = {}
        self._suspects: dict[int, Pairs] = {}
        self._duplicates: dict[str, pd.DataFrame] = {}

    def sample_values(self) -> list[list[str]]:
        samples = []
        for column in self.columns:
            parts = zip(column.codes.values(), self._sampled, strict=True)
            codes = np.sort(np.concatenate([codes[rows] for codes, rows in parts]))
            samples.append(column.values.take(codes[codes >= 0]).to_pylist())
        return samples

    def prepare(self, keys: Sequence[Key]) -> tuple[list[list[ValueTally]], Sequence[float]]:
        self._records, tallies, weighed = encode(keys, self.columns)
        return tallies, weighed

    def sample(self, position: int) -> Records:
        return self._records[position].take(self._sampled[position])

    def presence(self, position: int) -> Counter[int]:
        return self._records[position].presence()

    def measure_within(self, position: int, joins: Sequence[Join]) -> list[int]:
        side = self._records[position], self._rows[position]
        return self._joiners.setdefault(position, Joiner(side, None)).measure(joins)

    def search_within(self, position: int, search: PairSearch) -> Patterns:
        records = self._records[position]
        joiner = self._joiners.pop(position)
        parts = joiner.run(search.joins, lambda join, i, j: search.sift_within(join, records, i, j))
        self._suspects[position] = Pairs.concatenate([kept for kept, _ in parts], len(self.columns))
        return Patterns.total([patterns for _, patterns in parts], len(self.columns))

    def mark_duplicates(self, position: int, scorer: Scorer, floor: float, merge: bool) -> int:
        held = self._suspects[position]
        held = held.take(np.flatnonzero(scorer.ratios(held.cells) > floor))
        both = np.concatenate([held.i, held.j])
        filled = (self._records[position].codes[both] >= 0).sum(axis=(1, 2))
        rows, firsts = originals(held.i, held.j, filled, self._hashes(position, both))
        if merge:
            self._rows[position] = np.delete(self._rows[position], rows)
        found = pd.DataFrame({"row": rows, "duplicate_of": firsts, "merged": merge})
        self._duplicates[self.names[position]] = found
        return len(rows)

    def begin(self, position: int) -> LocalMatching:
        if position == 1:
            self.entities = Entities(self._records[0], self._rows[0])
        return LocalMatching(self.entities, self._records[position], self._rows[position])

    def pairs(self) -> pd.DataFrame:
        """Return `Linkage.pairs`."""
        columns = [np.concatenate(parts) for parts in zip(*self.entities.pairs, strict=True)]
        names = "list", "row", "other_list", "other_row", "probability"
        frame = dict(zip(names, columns, strict=True))
        for name in ("list", "other_list"):
            frame[name] = pd.Categorical.from_codes(frame[name], self.names)
        return pd.DataFrame(frame, copy=False)

    def duplicates(self) -> pd.DataFrame:
        """Return `Linkage.duplicates`."""
        frame = pd.concat(self._duplicates, names=["list"]).reset_index(0).reset_index(drop=True)
        return frame.astype({"list": pd.CategoricalDtype(self.names)})

    def _hashes(self, position: int, rows: np.ndarray | slice) -> np.ndarray:
        codes = [column.codes[self.names[position]][rows] for column in self.columns]
        return content_hashes([marks[c] for marks, c in zip(self._marks, codes, strict=True)])

    def _choose_sample(self, position: int) -> np.ndarray:
        hashes = self._hashes(position, slice(None))
        order = np.argsort(hashes)
        size = sample_size(len(order))
        return order[np.argpartition(sample_priorities(hashes[order]), size - 1)[:size]]
