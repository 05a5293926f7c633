"""The counts of persons that a report shows, with those that it must withhold marked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from wcrc.dual.counts import DualEstimate
from wcrc.linkage.linkage import Linkage
from wcrc.loglinear.incomplete.latent import latent_names
from wcrc.multiple.strata import CaptureEstimate
from wcrc.report.blocks import ROWS_PRINTED
from wcrc.report.disclosure import DisclosureRules, suppress
from wcrc.results import Estimate, Stages
from wcrc.tables.table import CaptureTable

HISTORIES_SHOWN = 20


@dataclass(frozen=True)
class Margin:
    """Sums of the table's cells: what each stands for, as linked and as corrected."""

    labels: pd.DataFrame
    linked: np.ndarray
    corrected: np.ndarray
    withheld: np.ndarray


@dataclass(frozen=True)
class PublishedCounts:
    """Every sum of cells in a report. They are suppressed together, lest one reveal another.

    `histories` holds only the most frequent, and `cells` is None if it is too long to protect.
    """

    total: Margin
    lists: Margin
    histories: Margin
    groups: dict[str, Margin]
    cells: Margin | None
    is_corrected: bool
    any_withheld: bool


def publish(result: Estimate, stages: Stages, rules: DisclosureRules) -> PublishedCounts | None:
    """Return the counts behind `result`, or None if it rests on no table and no links."""
    found = _cells(result, stages)
    if found is None:
        return None
    on, levels, linked, corrected = found
    # Under disclosure control only corrected counts are shown, and under half a person is none.
    kept = corrected >= 0.5 if rules.active else (linked > 0) | (corrected > 0)
    on, levels = on[kept].reset_index(drop=True), levels[kept].reset_index(drop=True)
    linked, corrected = linked[kept], corrected[kept]

    histories, by_history = _grouping(on)
    largest = np.argsort(-(by_history @ corrected), kind="stable")[:HISTORIES_SHOWN]
    parts = {
        "total": (pd.DataFrame(index=[0]), sparse.csr_array(np.ones((1, len(on))))),
        "lists": (pd.DataFrame({"list": on.columns}), sparse.csr_array((on == 1).T.astype(float))),
        "histories": (histories.iloc[largest], by_history[largest]),
    }
    parts |= {f"by {name}": _grouping(levels[[name]]) for name in levels}
    if rules.suppress_below is None or len(on) <= ROWS_PRINTED:
        parts["cells"] = pd.concat([levels, on], axis=1), sparse.eye_array(len(on), format="csr")

    stacked = sparse.vstack([sums for _, sums in parts.values()], format="csr")
    withheld = np.zeros(stacked.shape[0], bool)
    if rules.suppress_below is not None:
        withheld = suppress(corrected, stacked, rules.suppress_below)
    ends = np.cumsum([sums.shape[0] for _, sums in parts.values()])
    margins = {
        name: Margin(labels, sums @ linked, sums @ corrected, hidden)
        for (name, (labels, sums)), hidden in zip(
            parts.items(), np.split(withheld, ends[:-1]), strict=True
        )
    }
    return PublishedCounts(
        margins["total"],
        margins["lists"],
        margins["histories"],
        {name: margins[f"by {name}"] for name in levels},
        margins.get("cells"),
        is_corrected=not np.allclose(linked, corrected),
        any_withheld=bool(withheld.any()) or "cells" not in margins,
    )


def categories(table: CaptureTable) -> list[str]:
    """Return the recorded covariates that make groups. Measurements could point to persons."""
    others = {*table.numeric, *latent_names(table)}
    return [name for name in table.covariates if name not in others]


def _cells(
    result: Estimate, stages: Stages
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray, np.ndarray] | None:
    """Return each cell's lists, its covariates' levels, and its count as linked and corrected."""
    table = getattr(result, "table", None)
    if isinstance(table, CaptureTable):
        lists, covariates = list(table.lists), categories(table)
        grouped = table.to_frame().groupby([*covariates, *lists], observed=True, dropna=False)
        sums = grouped[["observed", "frequency"]].sum()
        labels = sums.index.to_frame(index=False)
        return labels[lists].astype(float), labels[covariates], *sums.to_numpy(float).T
    if isinstance(result, DualEstimate):
        names = ["first list", "second list"] if stages.lists is None else list(stages.lists)
        on = pd.DataFrame([[1, 0], [0, 1], [1, 1]], columns=names)
        linked, corrected = (
            np.array([result.n1 - both, result.n2 - both, both], float)
            for both in (result.links, result.matches)
        )
        return on, on[[]], linked, corrected
    if isinstance(stages.linkage, Linkage) and not isinstance(result, CaptureEstimate):
        seen, counts = np.unique(stages.linkage.histories, return_counts=True)
        names = list(stages.linkage.names)
        on = pd.DataFrame(seen[:, None] >> np.arange(len(names)) & 1, columns=names)
        return on, on[[]], counts.astype(float), counts.astype(float)
    return None


def _grouping(labels: pd.DataFrame) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Return the distinct rows of `labels`, and the matrix that adds up the cells of each."""
    group = labels.groupby(list(labels), observed=True, dropna=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    sums = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return labels.iloc[first].reset_index(drop=True), sums
