"""What the linkage says of a sampled record's matches on one list, which may be its own."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcrc.audit.review.search import prepared
from wcrc.io.batches import sizes_of
from wcrc.linkage.batches import AnyLinkage, Batch, batches
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.quality import pair_entities

_DECIMALS = 6  # so that sums don't depend on their order, or the sheet on the engine


class Partners(NamedTuple):
    """The likely matches of some records: each record's place, a row and a probability.

    On another list, every record of an entity has the entity's probability. A link always stands
    here, with a probability of 1 if the linkage has none.
    """

    place: np.ndarray
    row: np.ndarray
    probability: np.ndarray


class Unsearched(NamedTuple):
    """The matches of one list's records on another that are none of their `Partners`.

    Attributes
    ----------
    rate : float
        The chance of one, for a record that none of its partners matches. On the record's own
        list, their number for each person.
    linked : float
        The share of the records that have a partner.
    """

    rate: float
    linked: float


def partners_of(linkage: AnyLinkage, own: int, rows: np.ndarray, other: int) -> Partners:
    """Return the partners on list `other` of some `rows` of list `own`."""
    found = batches(linkage).reduce(partial(_partners, own, rows, other), _stacked)
    place, row = found[:2].astype(np.int64)
    order = np.lexsort((row, place))
    return Partners(place[order], row[order], found[2, order].round(_DECIMALS))


def merged_with(linkage: AnyLinkage, own: int, rows: np.ndarray) -> list[set[int]]:
    """Return for some rows of a list all the rows of their entity there."""
    found = batches(linkage).reduce(partial(_merged, own, rows), _stacked)
    entities: list[set[int]] = [set() for _ in rows]
    for place, row in found.T.tolist():
        entities[place].add(row)
    return entities


def unsearched_of(linkage: AnyLinkage, own: int, other: int) -> Unsearched:
    """Spread the matches that the linker's search didn't reach over the records that lack one."""
    name = linkage.names[max(own, other)]
    if own == other:
        repeats = linkage.model.get("repeats", {}).get(name, {})
        persons = sizes_of(linkage.lists)[name] - repeats.get("expected", 0.0)
        return Unsearched(repeats.get("unsearched", 0.0) / max(persons, 1), 0.0)
    entities, matched, vacant, all_vacant, missed = prepared(
        linkage,
        ("unsearched", own, other),
        None,
        lambda: batches(linkage).reduce(partial(_totals, own, other), _added).round(_DECIMALS),
    )
    # The later list's missed partners are entities of all the lists before it.
    missed *= vacant / max(all_vacant, 1e-9)
    rate = missed / max(entities - matched, missed, 1e-9)
    return Unsearched(rate, matched / entities)


def _stacked(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.hstack([first, second])


def _added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Add up `_totals`, whose last is the whole linkage's in every batch."""
    return np.append(first[:-1] + second[:-1], first[-1])


def _entity_pairs(linkage: Linkage, own: int, other: int) -> tuple[np.ndarray, ...]:
    """Return the entities on `own`, those on `other` that may be theirs, and the probabilities."""
    present = linkage.members >= 0
    if linkage.pairs is None:
        both = np.flatnonzero(present[:, own] & present[:, other])
        return both, both, np.ones(len(both))
    step, later, earlier, probability = pair_entities(linkage)
    kept = (step == max(own, other)) & present[earlier, min(own, other)]
    ours, theirs = (later, earlier) if own > other else (earlier, later)
    return ours[kept], theirs[kept], probability[kept]


def _totals(own: int, other: int, batch: Batch) -> np.ndarray:
    linkage, (first, last) = batch.linkage, sorted((own, other))
    present = linkage.members >= 0
    joined: np.ndarray = np.zeros(len(present))
    if linkage.pairs is not None:
        step, _, earlier, probability = pair_entities(linkage)
        joined = np.bincount(earlier[step == last], probability[step == last], len(present))
    vacant = np.maximum(1 - joined, 0) * present[:, :last].any(axis=1)
    matched = _entity_pairs(linkage, own, other)[2].sum()
    missed = linkage.unsearched.get(linkage.names[last], 0.0)
    return np.array(
        [present[:, own].sum(), matched, vacant @ present[:, first], vacant.sum(), missed]
    )


def _wanted(own: int, rows: np.ndarray, batch: Batch) -> pd.DataFrame:
    """Return the ``place``, and the batch's ``own`` row and ``entity``, of those that it holds."""
    here = batch.own_rows(own, rows)
    place = np.flatnonzero(here >= 0)
    entity = batch.linkage.entity_of[batch.linkage.names[own]][here[place]]
    return pd.DataFrame({"place": place, "own": here[place], "entity": entity})


def _records(linkage: Linkage, k: int, entities: pd.DataFrame) -> pd.DataFrame:
    """Return a line with the ``row`` for each record that each ``entity`` has on list `k`."""
    entity = linkage.entity_of[linkage.names[k]]
    row = np.flatnonzero(np.isin(entity, entities["entity"]))
    return entities.merge(pd.DataFrame({"entity": entity[row], "row": row}), on="entity")


def _merged(own: int, rows: np.ndarray, batch: Batch) -> np.ndarray:
    found = _records(batch.linkage, own, _wanted(own, rows, batch))
    return np.array([found["place"], batch.whole_rows(own, found["row"].to_numpy())], np.int64)


def _partners(own: int, rows: np.ndarray, other: int, batch: Batch) -> np.ndarray:
    linkage, wanted = batch.linkage, _wanted(own, rows, batch)
    if own == other:
        found = _repeats(linkage, own, wanted)
    else:
        ours, theirs, probability = _entity_pairs(linkage, own, other)
        kept = np.isin(ours, wanted["entity"])
        pairs = {"ours": ours[kept], "entity": theirs[kept], "probability": probability[kept]}
        likely = wanted.rename(columns={"entity": "ours"}).merge(pd.DataFrame(pairs), on="ours")
        both = pd.concat([likely, wanted.assign(probability=0.0)])
        found = _records(linkage, other, both.drop_duplicates(["place", "entity"]))
    row = batch.whole_rows(other, found["row"].to_numpy(np.int64))
    return np.array([found["place"], row, found["probability"]], float)


def _draws(linkage: Linkage, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows, the components in ascending order, and the draws of one list."""
    assert linkage.draws is not None
    draws = linkage.draws[linkage.draws["list"] == name].sort_values("component")
    labels = np.ascontiguousarray(draws.filter(like="draw_"))
    return draws["row"].to_numpy(), draws["component"].to_numpy(), labels


def _repeats(linkage: Linkage, own: int, wanted: pd.DataFrame) -> pd.DataFrame:
    """Return the records that the draws put with each wanted one, or else the linker does."""
    name, parts = linkage.names[own], []
    merged = _records(linkage, own, wanted).assign(probability=1.0)
    if linkage.draws is not None:
        row, component, labels = prepared(
            linkage, ("draws", own), None, partial(_draws, linkage, name)
        )
        at = pd.Index(row).get_indexer(wanted["own"])
        place, at = wanted["place"].to_numpy()[at >= 0], at[at >= 0]
        for one, its in zip(place, at, strict=True):
            near = slice(*np.searchsorted(component, [component[its], component[its] + 1]))
            share = (labels[near] == labels[its]).mean(axis=1)
            parts += [
                (one, row[its], *two)
                for two in zip(row[near][share > 0], share[share > 0], strict=True)
            ]
    drawn = pd.DataFrame(parts, columns=["place", "own", "row", "probability"], dtype=float)
    found = [drawn, merged]
    if linkage.duplicates is not None:
        # Repeats that were only reported have no probability, but are worth showing.
        listed = linkage.duplicates[linkage.duplicates["list"] == name]
        for ends in (["row", "duplicate_of"], ["duplicate_of", "row"]):
            pairs = listed[ends].set_axis(["own", "row"], axis=1)
            found.append(wanted.merge(pairs, on="own").assign(probability=0.5))
    every = pd.concat(found).drop_duplicates(["place", "row"])
    return every[every["row"] != every["own"]]
