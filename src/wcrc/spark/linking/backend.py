"""`SparkBackend`: the joint model's `Backend` for lists on a cluster."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from wcrc.errors import LimitError
from wcrc.io.coded import stranger_warnings
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.frequencies import Tally
from wcrc.linkage.keys.records import Join, Records
from wcrc.linkage.model.duplicates import originals
from wcrc.linkage.model.weights import Scorer
from wcrc.linkage.search.patterns import Patterns
from wcrc.linkage.search.pool import Search
from wcrc.spark.cluster import Spread, gather
from wcrc.spark.layout import RecordIds
from wcrc.spark.linking import components, encoding
from wcrc.spark.linking.joins import Joiner
from wcrc.spark.linking.keyed import as_records
from wcrc.spark.linking.matching import Entities, SparkMatching
from wcrc.spark.lists import SparkLists
from wcrc.spark.rows import Rows, among


class SparkBackend:
    """After a job it holds the entities, pairs and duplicates, on the executors."""

    def __init__(self, lists: SparkLists, columns: Sequence[str]) -> None:
        codings = lists.codings(columns)
        self.layout, self._spellings = lists.layout, codings.spellings
        self.names: Sequence[str] = list(lists)
        self.kinds: Sequence[str] = [known.kind for known in codings.spellings.values()]
        self.warnings: list[str] = []
        self._lists = lists.shards.map(partial(encoding.fold, lists.layout, codings)).keep()
        self._samples = encoding.draw_samples(lists.layout, self._lists)
        self._joiners: dict[int, Joiner] = {}
        self._suspects: dict[int, Spread] = {}
        self._duplicates: list[Spread] = []

    def sample_values(self) -> list[list[str]]:
        keyed = gather(self._samples)["keys"]
        columns = keyed.codes[:, :, 0].T
        return [sorted(keyed.text.take(codes[codes >= 0]).to_pylist()) for codes in columns]

    def prepare(self, keys: Sequence[Key]) -> tuple[list[list[Tally]], Sequence[float]]:
        self.keys = keys
        self._lists, tallies, weighed, shares = encoding.count_values(keys, self._lists)
        for (column, known), row in zip(self._spellings.items(), shares.tolist(), strict=True):
            sharing = {name: row[self.names.index(name)] for name in known.profiles}
            self.warnings += known.warnings + stranger_warnings(column, known.profiles, sharing)
        ids = gather([sample.only("id") for sample in self._samples])["id"]

        def survey(lists: list[Rows]) -> tuple[list[Rows], list[Counter[int]]]:
            sampled = [own.take(among(own["id"], ids)) for own in lists]
            return sampled, [as_records(keys, [own["keys"]])[0].presence() for own in lists]

        samples, self._presence = self._lists.reduce(
            survey,
            join=lambda a, b: (
                encoding.join_each(a[0], b[0]),
                [ours + theirs for ours, theirs in zip(a[1], b[1], strict=True)],
            ),
        )
        self._sampled = as_records(keys, [sample["keys"] for sample in samples])
        self._records = [self._lists.map(lambda lists, k=k: lists[k]) for k in range(len(samples))]
        return [list(row) for row in zip(*tallies, strict=True)], weighed

    def sample(self, position: int) -> Records:
        return self._sampled[position]

    def presence(self, position: int) -> Counter[int]:
        return self._presence[position]

    def measure_within(self, position: int, joins: Sequence[Join]) -> list[int]:
        joiner = Joiner(self.keys, self._records[position].map(lambda own: [own]))
        return self._joiners.setdefault(position, joiner).measure(joins)

    def search_within(self, position: int, search: Search) -> Patterns:
        keys = len(self.keys)
        joiner = self._joiners.pop(position)
        found = joiner.run(search.joins, partial(_sift, search), partial(_merge, keys)).keep()
        self._suspects[position] = found.map(lambda both: both[0])
        return found.reduce(lambda both: both[1], join=lambda *two: Patterns.total(two, keys))

    def mark_duplicates(self, position: int, scorer: Scorer, floor: float, merge: bool) -> int:
        # Reducing each partition's groups first leaves a pair for each record, not for each two.
        pairs = self._suspects.pop(position).map(
            lambda held: _to_originals(held.take(scorer.ratios(held["cells"]) > floor))
        )
        places, too_large = components.place(pairs := pairs.keep())
        if too_large:
            raise LimitError(
                f"List {self.names[position]!r} has more records that all seem to repeat each "
                "other than a partition can hold. Remove its test or dummy records, or add keys."
            )
        groups = pairs.send(lambda *both: both, places).map(lambda got: _to_originals(gather(got)))
        repeats = groups.map(lambda own: own.only("i", "j").plus(merged=np.full(own.size, merge)))
        self._duplicates.append(repeats := repeats.keep())
        if merge:
            layout = self.layout
            self._records[position] = self._records[position].map(
                lambda own, merged: own.take(~among(own["id"], gather(merged)["i"])),
                repeats.send(lambda own: (own, layout.home(own["i"]))),
            )
        return repeats.reduce(lambda own: own.size)

    def begin(self, position: int) -> SparkMatching:
        if position == 1:
            self.entities = Entities.of(self._records[0])
        right = self._records[position]
        return SparkMatching(self.keys, self.layout, self.entities, position, right)

    def tables(self) -> Spread:
        """Return the members, pairs and duplicates, with the columns of the saved format."""
        entities, steps = self.entities, len(self.entities.pairs)
        return entities.members.map(
            partial(_tables, self.layout, steps), *entities.pairs, *self._duplicates
        ).keep()


def _sift(
    search: Search,
    join: Join,
    records: list[Records],
    sides: list[Rows],
    i: np.ndarray,
    j: np.ndarray,
) -> tuple[Rows, Patterns]:
    kept, patterns = search.sift_within(join, records[0], i, j)
    ends, own = np.column_stack([kept.i, kept.j]), sides[0]
    filled = (records[0].codes[ends] >= 0).sum(axis=(2, 3))
    ids = own["id"][ends].T
    return Rows(
        i=ids[0], j=ids[1], filled=filled, hash=own["hash"][ends], cells=kept.cells
    ), patterns


def _merge(keys: int, parts: list[tuple[Rows, Patterns]]) -> tuple[Rows, Patterns]:
    ids, two = np.zeros(0, np.int64), np.zeros((0, 2), np.int64)
    none = Rows(i=ids, j=ids, filled=two, hash=two.astype(np.uint64))
    pairs = gather([none.plus(cells=np.zeros((0, keys), np.uint16)), *(kept for kept, _ in parts)])
    return pairs, Patterns.total([patterns for _, patterns in parts], keys)


def _to_originals(pairs: Rows) -> Rows:
    """Replace pairs of records that repeat each other by pairs of a duplicate and its original."""
    filled, hashes = pairs["filled"].T.ravel(), pairs["hash"].T.ravel()
    i, j = originals(pairs["i"], pairs["j"], filled, hashes)
    ids, first = np.unique(np.concatenate([pairs["i"], pairs["j"]]), return_index=True)
    ends = first[np.searchsorted(ids, np.column_stack([i, j]))]
    return Rows(i=i, j=j, filled=filled[ends], hash=hashes[ends])


def _tables(layout: RecordIds, steps: int, entities: Rows, *others: Rows) -> dict[str, Rows]:
    pairs, repeats = gather(others[:steps]), gather(others[steps:])
    own, other, repeat = (layout.locate(ids) for ids in (pairs["j"], pairs["i"], repeats["i"]))
    return {
        "members": Rows(entity=entities["id"], members=entities["members"]),
        "pairs": Rows(
            list=own[0], row=own[1], other_list=other[0], other_row=other[1], probability=pairs["q"]
        ),
        "duplicates": Rows(
            list=repeat[0],
            row=repeat[1],
            duplicate_of=layout.locate(repeats["j"])[1],
            merged=repeats["merged"],
        ),
    }
