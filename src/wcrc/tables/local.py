"""The tally of a linkage, counted batch by batch."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.audit.audit import AnyAudit, Audit
from wcrc.audit.design.frame import Unmatched, count_unmatched, sampling_frame
from wcrc.errors import InputError
from wcrc.linkage.batches import AnyLinkage, Batch, batches
from wcrc.linkage.entity_values import by_entity
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.quality import pair_entities
from wcrc.numerics.counts import Counts, distinct_rows, find_rows
from wcrc.numerics.ratios import divide
from wcrc.tables.cells import CellShares
from wcrc.tables.table import CaptureTable
from wcrc.tables.tally import EntityArrays, Tally, count_answers, count_records
from wcrc.tables.weightings.drawn import count_drawn
from wcrc.tables.weightings.expected import count_expected


def tally(
    linkage: AnyLinkage,
    covariates: Sequence[str],
    audit: AnyAudit | None,
    weights: str,
    numeric: Sequence[str] = (),
) -> Tally:
    """Count what the weighting `weights` needs. `audit` is None unless that weighting uses it."""
    coded = [name for name in covariates if name not in numeric]
    together = within = unmatched = None
    if audit is not None:
        coded += audit.design.covariates if audit.design else ()
        together, within, unmatched = audit._together, audit._within, count_unmatched(linkage)

    def count(batch: Batch) -> Tally:
        answers = None if within is None else within(batch, unmatched)
        own = tally_of(batch.linkage, covariates, answers, weights, unmatched, numeric)
        return replace(own, warnings=[*own.warnings, *batch.warnings * (weights != "none")])

    whole = batches(linkage, covariates=coded, numeric=numeric, together=together).reduce(count)
    return replace(whole, sources=linkage.lists.sources)


def tally_of(
    linkage: Linkage,
    covariates: Sequence[str],
    audit: Audit | None,
    weights: str,
    unmatched: Unmatched = None,
    numeric: Sequence[str] = (),
) -> Tally:
    """Return the `tally` of one batch."""
    part, levels, notes = part_of(linkage, covariates, numeric)
    answers = shifts = doubts = None
    if audit is not None:
        if audit.strata is not None:
            part = replace(part, strata=by_entity(linkage, audit.strata))
        if linkage.pairs is not None:
            part = replace(part, chances=sampling_frame(linkage, (), (), unmatched).chance)
        answers = _answers(linkage, part, audit)
    elif weights == "posterior" and linkage.draws is not None:
        shifts = count_drawn(part, linkage, linkage.draws)
    elif weights == "posterior":
        shifts, doubts = count_expected(part, *pair_entities(linkage))
    return Tally(
        lists=linkage.names,
        covariates=levels,
        records=count_records(part),
        answers=answers,
        shifts=shifts,
        doubts=doubts,
        unsearched=linkage.unsearched,
        unsearched_repeats={
            k: own["unsearched"] for k, own in linkage.model.get("repeats", {}).items()
        },
        sources=linkage.lists.sources,
        warnings=notes,
    )


def part_of(
    linkage: Linkage, covariates: Sequence[str], numeric: Sequence[str] = ()
) -> tuple[EntityArrays, dict[str, tuple[str, ...]], list[str]]:
    """Return all entities as one part, each covariate's levels, and the reader's warnings."""
    coded = [linkage.lists.covariate(name, name in numeric) for name in covariates]
    shape = tuple(len(column.values) for column in coded)
    check_shape(linkage.names, dict(zip(covariates, shape, strict=True)))
    values = np.empty((len(coded), *linkage.members.shape), np.int32)
    for at, column in enumerate(coded):
        values[at] = by_entity(linkage, column.codes)
    levels = {name: tuple(c.values.to_pylist()) for name, c in zip(covariates, coded, strict=True)}
    part = EntityArrays(present=linkage.members >= 0, values=values, shape=shape)
    return part, levels, [note for column in coded for note in column.warnings]


def check_shape(lists: Sequence[str], levels: dict[str, int]) -> None:
    """Refuse a covariate without levels, and a table that would be too large."""
    for name, count in levels.items():
        if not count:
            raise InputError(f"The covariate {name!r} is empty on every list. Leave it out.")
    limits.CELLS.check(math.prod(levels.values()) * (2 ** len(lists) - 1), "The table")


def record_weights(
    linkage: Linkage, numeric: Sequence[str], cells: CellShares, table: CaptureTable
) -> pd.DataFrame:
    """Return each record's weight. One that lacks a covariate has the mean of its cells'."""
    part = part_of(linkage, list(table.covariates), numeric)[0]
    ratio = divide(table.frequency, table.observed)
    shares = cells.shares.tocoo()
    by_kind = np.bincount(
        shares.row, shares.data * ratio[shares.col, cells.kinds[shares.row, 0] - 1]
    )
    weight = np.zeros(part.present.T.shape)
    weight[part.records] = by_kind[find_rows(cells.kinds, part.groups[:, [1, 4]])]
    weights = [
        own[linkage.entity_of[name]] for name, own in zip(linkage.names, weight, strict=True)
    ]
    return pd.DataFrame(
        {
            "list": pd.Index(linkage.names).repeat([len(own) for own in weights]),
            "row": np.concatenate([np.arange(len(own)) for own in weights]),
            "weight": np.concatenate(weights),
        }
    )


def _answers(linkage: Linkage, part: EntityArrays, audit: Audit) -> Counts:
    lists = len(linkage.names)
    position = pd.Index(linkage.names).get_indexer(audit.records["list"])
    # The entity of each true match, so that a merged duplicate stands for its original.
    matched = np.column_stack(
        [
            np.append(linkage.entity_of[name], -1)[rows]
            for name, rows in zip(linkage.names, audit.matches.T, strict=True)
        ]
    )
    entity = matched[np.arange(len(position)), position]
    truth = (matched >= 0) @ (1 << np.arange(lists)) * audit.records["in_scope"].to_numpy(bool)
    unit = distinct_rows(matched)[1] if audit.sampled == "persons" else np.arange(len(entity))
    record = np.empty(part.present.T.shape, np.int64)
    record[part.records] = np.arange(len(part.groups))
    conflicts = _conflicts(part, position, entity, matched)
    return count_answers(part.groups[record[position, entity]], truth, unit, conflicts, lists)


def _conflicts(
    part: EntityArrays, position: np.ndarray, entity: np.ndarray, matched: np.ndarray
) -> np.ndarray:
    """Return what `count_answers` needs to know of the audited records' covariates."""
    together = matched == entity[:, None]
    confirmed = (together | ~part.present[entity]).all(axis=1)
    missed = (matched >= 0) & ~together
    mine = part.values[:, entity, position, None]
    theirs = part.values[:, matched, np.arange(matched.shape[1])]
    differs = ((mine != theirs) & (mine >= 0) & (theirs >= 0)).any(axis=0)
    conflicted = part.conflicted[entity]
    return np.column_stack(
        [conflicted, conflicted & confirmed, missed.any(axis=1), (missed & differs).any(axis=1)]
    )
