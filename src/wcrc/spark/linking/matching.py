"""`SparkMatching`: one step of the linkage on a cluster."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.compare import OUTCOMES
from wcrc.linkage.keys.records import Join, Records, absorb
from wcrc.linkage.model.backend import Closing
from wcrc.linkage.search.patterns import Patterns
from wcrc.linkage.search.pool import (
    KEPT,
    LIKELY,
    LINKED,
    NEGLIGIBLE,
    Search,
    Weighing,
    count_outcomes,
)
from wcrc.spark.cluster import Spread, gather
from wcrc.spark.layout import RecordIds
from wcrc.spark.linking.joins import Joiner
from wcrc.spark.linking.keyed import Keyed, aligned, as_records
from wcrc.spark.linking.pool import Pool, bare
from wcrc.spark.rows import Rows, among


@dataclass
class Entities:
    """The entities of the lists that were linked so far.

    An entity has the id, and so the home, of its first record.

    Attributes
    ----------
    members : Spread of Rows
        Their ``id``, in ascending order, and ``members``.
    keys : Spread of Keyed
        Their values, in the same order.
    pairs : list of Spread
        For each step, the ids ``i`` of entities and ``j`` of records, with the probability ``q``.
    """

    members: Spread
    keys: Spread
    pairs: list[Spread]

    @classmethod
    def of(cls, first: Spread) -> "Entities":
        """Make an entity of each record of the first list."""
        members = first.map(
            lambda own: Rows(id=own["id"], members=own["id"].astype(np.int32)[:, None])
        )
        return cls(members, first.map(lambda own: own["keys"]), [])

    def add(self, layout: RecordIds, position: int, records: Spread, decided: Spread) -> None:
        """Take in a list. `decided` has each pair at the homes of both its ends."""
        links = decided.map(lambda pairs: pairs.take(pairs["q"] > LINKED))
        self.pairs.append(decided.map(lambda pairs: pairs.take(pairs["left"]).only("i", "j", "q")))
        moved = records.send(partial(_to_entities, layout), links)
        self.keys = self.keys.map(_absorbed, self.members, records, links, moved).keep()
        self.members = self.members.map(partial(_joined, layout, position), records, links).keep()


class SparkMatching:
    """The `Matching` for a cluster."""

    def __init__(
        self,
        keys: Sequence[Key],
        layout: RecordIds,
        entities: Entities,
        position: int,
        right: Spread,
    ) -> None:
        self.keys, self.layout, self.entities = keys, layout, entities
        self.position, self.right = position, right
        sides = entities.members.map(
            lambda left, values, own: [Rows(id=left["id"], keys=values), own.only("id", "keys")],
            entities.keys,
            right,
        )
        self.joiner = Joiner(keys, sides.keep())
        self.pool: Pool | None = None
        self.departed = np.zeros((len(keys), OUTCOMES))
        self.sure: list[Spread] = []

    def presence(self) -> tuple[Counter[int], Counter[int]]:
        keys = self.keys
        return self.joiner.sides.reduce(
            lambda sides: tuple(as_records(keys, [side["keys"]])[0].presence() for side in sides)
        )

    def measure(self, joins: Sequence[Join]) -> list[int]:
        return self.joiner.measure(joins)

    def search(self, search: Search) -> np.ndarray:
        merge = partial(_merge, len(self.keys))
        found = self.joiner.run(search.joins, partial(_sift, search), merge).keep()
        if self.pool is None:
            pairs = found.map(lambda new: new[0])
        else:
            pairs = self.pool.pairs().map(lambda old, new: gather([bare(old), new[0]]), found)
        self.pool = Pool.of(pairs)
        return found.reduce(lambda new: new[1])

    def believe(self, weighing: Weighing) -> np.ndarray:
        pairs = self._weighed(weighing).pairs()
        return self.departed + pairs.reduce(lambda rows: count_outcomes(rows["cells"], rows["q"]))

    def settle(self, weighing: Weighing) -> tuple[Patterns, Patterns]:
        pool = self._weighed(weighing)
        pairs = pool.settled(weighing)
        pairs = pairs.map(lambda rows: rows.plus(stays=~rows["closed"] & (rows["q"] >= NEGLIGIBLE)))
        sure, likely, departed = pairs.reduce(_leaving, join=partial(_add_leaving, len(self.keys)))
        self.departed += departed
        self.sure.append(self._send_home(pairs.map(lambda rows: rows.take(rows["sure"]))))
        self.joiner = Joiner(self.keys, self.joiner.sides.map(_still_open, self.sure[-1]).keep())
        self.pool = pool.pruned(pairs.map(lambda rows: rows.take(rows["stays"])))
        return sure, likely

    def close(self, weighing: Weighing) -> Closing:
        pairs = self._weighed(weighing).pairs()
        last = self._send_home(pairs.map(lambda rows: rows.take(rows["q"] >= KEPT)))
        decided = last.map(lambda *homes: gather([gather(parts) for parts in homes]), *self.sure)
        decided = decided.keep()
        links, linked, kept, found = decided.reduce(_totals, pairs)
        self.entities.add(self.layout, self.position, self.right, decided)
        # The step is kept for what it has learned; its data can go.
        del self.pool, self.joiner, self.sure, self.entities, self.right
        return Closing(links, linked, kept, float(self.departed[0].sum() + found))

    def _weighed(self, weighing: Weighing) -> Pool:
        assert self.pool is not None, "a search comes first"
        self.pool = self.pool.weighed(weighing)
        return self.pool

    def _send_home(self, pairs: Spread) -> Spread:
        """Send each pair to the homes of both its ends, marked ``left`` for its entity's."""
        layout = self.layout

        def twice(rows: Rows) -> tuple[Rows, np.ndarray]:
            both = gather([rows.only("i", "j", "q")] * 2)
            left = np.arange(both.size) < rows.size
            return both.plus(left=left), layout.home(np.where(left, both["i"], both["j"]))

        return pairs.send(twice)


def _sift(
    search: Search,
    join: Join,
    records: list[Records],
    sides: list[Rows],
    i: np.ndarray,
    j: np.ndarray,
) -> tuple[Rows, np.ndarray]:
    kept, dropped = search.sift(join, records[0], records[1], i, j)
    return Rows(i=sides[0]["id"][kept.i], j=sides[1]["id"][kept.j], cells=kept.cells), dropped


def _merge(keys: int, parts: list[tuple[Rows, np.ndarray]]) -> tuple[Rows, np.ndarray]:
    none = Rows(
        i=np.zeros(0, np.int64), j=np.zeros(0, np.int64), cells=np.zeros((0, keys), np.uint16)
    )
    pairs = gather([none, *(kept for kept, _ in parts)])
    dropped = sum((counts for _, counts in parts), np.zeros((keys, OUTCOMES)))
    return pairs.plus(messages=np.ones(pairs.size)), dropped


def _leaving(pairs: Rows) -> tuple[Patterns, Patterns, np.ndarray]:
    """Return the patterns of the sure and the likely pairs, and the outcomes of all that leave."""
    cells, sure = pairs["cells"], pairs["sure"]
    departed = count_outcomes(cells, pairs["q"] * ~pairs["stays"])
    return Patterns.of(cells[sure]), Patterns.of(cells[(pairs["q"] > LIKELY) & ~sure]), departed


def _add_leaving(keys: int, *two: tuple) -> tuple[Patterns, Patterns, np.ndarray]:
    sure, likely, departed = zip(*two, strict=True)
    return Patterns.total(sure, keys), Patterns.total(likely, keys), np.add(*departed)


def _still_open(sides: list[Rows], received: list[Rows]) -> list[Rows]:
    sure = gather(received)
    closed = np.where(sure["left"], sure["i"], sure["j"])
    return [side.take(~among(side["id"], closed)) for side in sides]


def _totals(decided: Rows, pool: Rows) -> tuple[int, float, float, float]:
    q = decided["q"][decided["left"]]
    return int((q > LINKED).sum()), float(q[q > LINKED].sum()), float(q.sum()), pool["q"].sum()


def _alone(records: Rows, links: Rows) -> np.ndarray:
    return np.flatnonzero(~among(records["id"], links["j"][~links["left"]]))


def _joined(layout: RecordIds, position: int, entities: Rows, records: Rows, links: Rows) -> Rows:
    alone, links = records["id"][_alone(records, links)], links.take(links["left"])
    members = np.full((entities.size + len(alone), position + 1), -1, np.int32)
    members[: entities.size, :position] = entities["members"]
    members[np.searchsorted(entities["id"], links["i"]), position] = layout.locate(links["j"])[1]
    members[entities.size :, position] = layout.locate(alone)[1]
    return Rows(id=np.append(entities["id"], alone), members=members)


def _to_entities(layout: RecordIds, records: Rows, links: Rows) -> tuple[Rows, np.ndarray]:
    links = links.take(~links["left"])
    values = records["keys"].take(np.searchsorted(records["id"], links["j"]))
    return Rows(id=links["i"], keys=values), layout.home(links["i"])


def _absorbed(keys: Keyed, entities: Rows, records: Rows, links: Rows, moved: list[Rows]) -> Keyed:
    linked = gather(moved)
    old, new, alone = aligned([keys, linked["keys"], records["keys"].take(_alone(records, links))])
    before = np.full((len(old) + len(alone), *old.codes.shape[1:]), -1, np.int32)
    before[: len(old)] = old.codes
    joining = np.full((*before.shape[:2], 1), -1, np.int32)
    joining[np.searchsorted(entities["id"], linked["id"])] = new.codes
    joining[len(old) :] = alone.codes
    return replace(old, codes=absorb(before, joining))
