"""The tally of a linkage, counted batch by batch."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.audit.audit import AnyAudit, AuditCounter
from wcrc.errors import InputError
from wcrc.linkage.batches import AnyLinkage, Batch, batches
from wcrc.linkage.entity_values import by_entity
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.quality import pair_entities
from wcrc.numerics.counts import find_rows
from wcrc.numerics.ratios import divide
from wcrc.tables.cells import CellShares
from wcrc.tables.table import CaptureTable
from wcrc.tables.tally import EntityArrays, Tally, count_records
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
    together = counter = None
    if audit is not None:
        coded += audit.design.covariates if audit.design else ()
        together, counter = audit._together, audit._counter(linkage)

    def count(batch: Batch) -> Tally:
        own = tally_of(batch, covariates, counter, weights, numeric)
        return replace(own, warnings=[*own.warnings, *batch.warnings * (weights != "none")])

    whole = batches(linkage, covariates=coded, numeric=numeric, together=together).reduce(count)
    return replace(whole, sources=linkage.lists.sources)


def tally_of(
    batch: Batch,
    covariates: Sequence[str],
    counter: AuditCounter | None,
    weights: str,
    numeric: Sequence[str] = (),
) -> Tally:
    """Return the `tally` of one batch."""
    linkage = batch.linkage
    part, levels, notes = part_of(linkage, covariates, numeric)
    shifts = doubts = None
    if weights == "posterior" and linkage.draws is not None:
        shifts = count_drawn(part, linkage, linkage.draws)
    elif weights == "posterior":
        shifts, doubts = count_expected(part, *pair_entities(linkage))
    return Tally(
        lists=linkage.names,
        covariates=levels,
        records=count_records(part),
        audit=None if counter is None else counter(batch, part.patterns),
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
    weight[part.records] = by_kind[find_rows(cells.kinds, part.groups[:, 1:])]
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
