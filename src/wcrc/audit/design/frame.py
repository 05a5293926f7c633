"""The sampling frame: what is known of each record before anyone has reviewed it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from wcrc.engine.protocol import Batches
from wcrc.errors import InputError
from wcrc.io.lists import Coded
from wcrc.linkage.batches import AnyLinkage, Batch, batches
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.quality import pair_entities


@dataclass(frozen=True, eq=False)
class SamplingFrame:
    """The records that can be drawn, or any part of them.

    Merged duplicates are among them only on the lists where repeats are asked about.

    Attributes
    ----------
    position, row : int arrays
        Each record's list, and its row there.
    entity : int array
        Its entity's number in the batch.
    linked : bool array, records × lists
        The lists that its entity is on.
    chance : float array, records × lists
        The probability of a match on each list; `linked` where the linkage has no probabilities.
    incomplete : bool array
        Whether it lacks a linking key.
    tied : bool array, records × lists
        Whether its keys occur on that list, but on more records of its own. Only for linkages
        whose probabilities don't already allow for that.
    cell : int array
        The number of its own combination of covariates; -1 if it lacks one of them.
    share, expected : float arrays
        One over the number of its entity's records on its list: as linked, and in the mean of the
        linkage's draws.
    unsure : float array
        The variance of that share, over the square of its mean.
    """

    position: np.ndarray
    row: np.ndarray
    entity: np.ndarray
    linked: np.ndarray
    chance: np.ndarray
    incomplete: np.ndarray
    tied: np.ndarray
    cell: np.ndarray
    share: np.ndarray
    expected: np.ndarray
    unsure: np.ndarray

    @property
    def doubt(self) -> np.ndarray:
        """The highest of its chances to be wrongly linked or unlinked, on its own list too."""
        repeat = np.minimum(2 * np.abs(self.share - self.expected) + self.unsure, 1)
        return np.maximum(np.abs(self.linked - self.chance).max(axis=1), repeat)


# For each list after the first: its records without a match, the earlier entities without one, and
# those entities by list. All are expected numbers.
Unmatched = list[tuple[float, float, np.ndarray]] | None


def sampling_frames(
    linkage: AnyLinkage, covariates: Sequence[str], keys: Sequence[str], repeats: Sequence[int] = ()
) -> Batches[SamplingFrame]:
    """Return the sampling frame of a linkage, in batches. `repeats` is as in `SamplingDesign`."""
    if keys and linkage.method != "joint" and not isinstance(linkage, Linkage):
        raise InputError(
            f"On Spark, an audit can use the keys only of a linkage that `link` made, and this "
            f"one is {linkage.method!r}. Open it with wcrc.load, on one machine."
        )
    describe = partial(_describe, covariates, keys, count_unmatched(linkage), repeats)
    return batches(linkage, covariates=covariates).map(describe)


def count_unmatched(linkage: AnyLinkage) -> Unmatched:
    """Return the totals that `sampling_frame` needs for a batch; None if there is only one."""
    if isinstance(linkage, Linkage) or linkage.pairs is None:
        return None
    return batches(linkage).reduce(lambda batch: _totals(batch.linkage, _steps(batch.linkage)))


def _describe(
    covariates: Sequence[str],
    keys: Sequence[str],
    unmatched: Unmatched,
    repeats: Sequence[int],
    batch: Batch,
) -> SamplingFrame:
    frame = sampling_frame(batch.linkage, covariates, keys, unmatched, repeats)
    return replace(frame, row=batch.whole_rows(frame.position, frame.row))


def sampling_frame(
    linkage: Linkage,
    covariates: Sequence[str],
    keys: Sequence[str],
    unmatched: Unmatched = None,
    repeats: Sequence[int] = (),
) -> SamplingFrame:
    """Describe every record of a linkage, or of one batch of it."""
    present = linkage.members >= 0
    position, entity = np.nonzero(present.T)
    row, linked = linkage.members[entity, position], present[entity]
    start = np.cumsum([0, *map(len, linkage.lists.values())])
    place = start[position] + row

    def codes(coded: Coded) -> np.ndarray:
        return np.concatenate(list(coded.codes.values()))[place]

    incomplete = np.zeros(len(row), bool)
    for key in keys:
        columns = linkage.lists.column(key)
        blank = [
            columns[name].isna().to_numpy() if name in columns else np.ones(len(frame), bool)
            for name, frame in linkage.lists.items()
        ]
        incomplete |= np.concatenate(blank)[place]
    tied = np.zeros_like(linked)
    if keys and linkage.method != "joint":
        values = [codes(linkage.lists.encode(key, fold=True)) for key in keys]
        tied = _ties(values, position, len(linkage.names))
    cell = np.zeros(len(row), np.int64)
    for coded in map(linkage.lists.covariate, covariates):
        level = codes(coded)
        cell = np.where((cell >= 0) & (level >= 0), cell * len(coded.values) + level, -1)
    chance = _chances(linkage, position, entity, unmatched)
    whole = np.ones(len(row))
    frame = SamplingFrame(
        position, row, entity, linked, chance, incomplete, tied, cell, whole, whole, 0 * whole
    )
    return _with_repeats(linkage, frame, repeats) if len(repeats) else frame


def _with_repeats(linkage: Linkage, frame: SamplingFrame, lists: Sequence[int]) -> SamplingFrame:
    """Add the merged duplicates of some lists, each described as its original is."""
    sizes = list(map(len, linkage.lists.values()))
    start, position = np.cumsum([0, *sizes]), np.repeat(np.arange(len(sizes)), sizes)
    entity = np.concatenate(list(linkage.entity_of.values()))
    original = np.empty(linkage.members.shape, np.int64)
    original[frame.entity, frame.position] = np.arange(len(frame.row))
    original, row = original[entity, position], np.arange(start[-1]) - start[position]
    share = 1 / np.bincount(original)[original]
    expected, variance = share.copy(), np.zeros(len(share))

    def places(records: pd.DataFrame, column: str) -> np.ndarray:
        own = pd.Index(linkage.names).get_indexer(records["list"])
        return start[own] + records[column].to_numpy(np.int64)

    if linkage.draws is not None and len(linkage.draws):
        at = places(linkage.draws, "row")
        family = pd.factorize(linkage.draws["component"])[0] * len(sizes) + position[at]
        numbers = linkage.draws.filter(like="draw_").to_numpy().T
        persons = (pd.factorize(family << 32 | own)[0] for own in numbers)
        drawn = np.array([1 / np.bincount(person)[person] for person in persons])
        expected[at], variance[at] = drawn.mean(axis=0), drawn.var(axis=0)
    if linkage.duplicates is not None:
        # A duplicate that was only reported is taken to be a repeat with probability one half.
        reported = linkage.duplicates[~linkage.duplicates["merged"].to_numpy(bool)]
        at = np.r_[places(reported, "row"), places(reported, "duplicate_of")]
        expected[at], variance[at] = share[at] * 3 / 4, (share[at] / 4) ** 2

    asked = np.isin(position, lists)
    kept = asked | (frame.row[original] == row)
    return replace(
        SamplingFrame(*(values[original[kept]] for values in vars(frame).values())),
        row=row[kept],
        share=np.where(asked, share, 1)[kept],
        expected=np.where(asked, expected, 1)[kept],
        unsure=(asked * variance / expected**2)[kept],
    )


def _steps(linkage: Linkage) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each later list, by entity: its chance of being joined, and of lacking a partner.

    It lacks one either as a free record of that list, or as a vacant entity of the earlier lists.
    """
    present, steps = linkage.members >= 0, []
    step, own, other, probability = pair_entities(linkage)
    for k in range(1, len(linkage.names)):
        joins, joined = (
            np.bincount(side[step == k], probability[step == k], len(present))
            for side in (own, other)
        )
        free = np.maximum(1 - joins, 0) * present[:, k]
        steps.append((joined, free, np.maximum(1 - joined, 0) * present[:, :k].any(axis=1)))
    return steps


def _totals(linkage: Linkage, steps: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> list:
    present = linkage.members >= 0
    return [(free.sum(), vacant.sum(), vacant @ present) for _, free, vacant in steps]


def _chances(
    linkage: Linkage, position: np.ndarray, entity: np.ndarray, unmatched: Unmatched
) -> np.ndarray:
    present = linkage.members >= 0
    chance = present[entity].astype(float)
    if linkage.pairs is None:
        return chance
    step, own, other, probability = pair_entities(linkage)
    steps = _steps(linkage)
    totals = unmatched or _totals(linkage, steps)
    # Matches that the search didn't reach lie among those who still lack a partner.
    for k, name in enumerate(linkage.names[1:], start=1):
        (joined, free, vacant), (all_free, all_vacant, by_list) = steps[k - 1], totals[k - 1]
        hidden = linkage.unsearched.get(name, 0.0)
        free_share, vacant_share = (hidden / max(n, hidden, 1e-9) for n in (all_free, all_vacant))
        earlier, here = position < k, position == k
        chance[earlier, k] = (joined + vacant_share * vacant)[entity[earlier]]
        mine, theirs, weight = own[step == k], other[step == k], probability[step == k]
        for j in range(k):
            found = np.bincount(mine, weight * present[theirs, j], len(present))
            on_list = by_list[j] / max(all_vacant, 1e-9)
            chance[here, j] = (found + free_share * on_list * free)[entity[here]]
    return np.clip(chance, 0, 1, out=chance)


def _ties(values: list[np.ndarray], position: np.ndarray, lists: int) -> np.ndarray:
    """Return `SamplingFrame.tied`, given each key's codes."""
    known = np.logical_and.reduce([codes >= 0 for codes in values])
    key, own = np.zeros(known.sum(), np.int64), position[known]
    for codes in values:
        key = pd.factorize(key * (int(codes.max()) + 1) + codes[known])[0]
    counts = np.bincount(key * lists + own, minlength=len(key) * lists).reshape(-1, lists)
    tied = np.zeros((len(position), lists), bool)
    tied[known] = (counts[key] > 0) & (counts[key] < counts[key, own, None])
    return tied
