"""The simulation study of de Wolf, van der Laan and Zult (2018, Table 4.1)."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcrc.audit.audit import Audit
from wcrc.dual.linked import from_linkage
from wcrc.dual.unlinked import subsets
from wcrc.dual.unlinked.patterns import count_patterns
from wcrc.errors import WcrcWarning, check_count
from wcrc.linkage.classic import mixture
from wcrc.linkage.linkage import Linkage
from wcrc.runtime import plotting, progress
from wcrc.runtime.randomness import Seed, generator
from wcrc.simulate.studies.de_wolf_setting import KEYS, POPULATION, TRUTH, load_setting
from wcrc.simulate.studies.study import Study

_AUDITED = 200
_UNLISTED = (
    " The files leave out the persons who are on none of them. That lifts every estimate, by about"
    " 0.25% on ESSnet's three files, and lowers the coverage of TP's narrow interval."
)
# The mean, median and standard deviation of each estimator, by the second list's share f.
PUBLISHED = {
    0.15: {
        "TP": (10010.9, 10001.3, 66.0),
        "P": (11033.9, 11032.3, 124.7),
        "EM": (8125.8, 8232.6, 1211.5),
        "model": (9986.3, 9994.8, 283.2),
        "sample": (10010.9, 9981.8, 212.9),
    },
    0.5: {
        "TP": (10006.0, 10004.5, 32.6),
        "P": (11186.2, 11186.8, 58.4),
        "EM": (8173.1, 8141.0, 794.2),
        "model": (10012.3, 9969.9, 263.9),
        "sample": (10011.6, 10029.4, 202.2),
    },
    0.9: {
        "TP": (10005.6, 10006.7, 11.8),
        "P": (11398.0, 11397.5, 39.3),
        "EM": (8194.2, 8148.6, 791.1),
        "model": (10019.4, 10009.8, 302.4),
        "sample": (10053.8, 10015.7, 205.8),
    },
}


def run(*, replications: int = 100, seed: Seed = 1, files: Sequence[Path] = ()) -> Study:
    """Compare the sources of the corrections' parameters, on lists linked by birth date.

    Parameters
    ----------
    replications : int
        For each of the second list's three sizes.
    seed : int
    files : sequence of paths
        Registers with ``person_id``, ``dob_day``, ``dob_mon`` and ``dob_year``, such as the ESSnet
        files. The lists come from those named ``cis`` and ``prd``, or else from the first two;
        others only add persons. Without files the registers are synthetic.
    """
    replications, rng = check_count("replications", replications, least=2), generator(seed)
    setting = load_setting(files, rng)
    shares = [share for share in PUBLISHED for _ in range(replications)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WcrcWarning)
        rows = [
            (share, *row)
            for share in progress.track(shares, "Replications")
            for row in _estimates(setting.draw(share, rng), rng)
        ]
    runs = pd.DataFrame(rows, columns=["f", "estimator", "estimate", "covered"])
    origin = " and ".join(setting.frames) if files else "synthetic registers"
    return Study(
        title="Corrections for linkage error (de Wolf, van der Laan and Zult 2018)",
        tables={f"Estimates of a population of {POPULATION:,}": _summarise(runs)},
        notes=[
            f"{replications:,} replications for each f, drawn from {origin}; the paper's come from "
            "the ESSnet files cis and prd. The second list keeps a share f of its records, and the "
            f"audit is a simple random sample of {_AUDITED} of them.",
            "TP: Petersen with perfect links. P: Petersen with one-to-one links on birth date. "
            "EM: Fellegi-Sunter posteriors, with no bound on the overlap. model: logistic "
            "regression on the audit. sample: the audit's share of matches. direct: "
            "source='sample', which expands linked and unlinked records apart.",
            f"Coverage is the percentage of 95% intervals that hold {POPULATION:,}."
            + _UNLISTED * bool(files),
        ],
        plot=partial(_plot, runs),
    )


def _estimates(linkage: Linkage, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """Return each estimator's name and estimate, and 100 if its interval holds the truth."""
    audit = _simple_audit(linkage, rng)
    results = {
        "TP": from_linkage(linkage, truth=TRUTH),
        "P": from_linkage(linkage, "petersen"),
        "model": from_linkage(linkage, source="model", audit=audit, seed=rng),
        "direct": from_linkage(linkage, source="sample", audit=audit, seed=rng),
    }
    rows = [
        ("EM", _em(linkage), np.nan),
        ("sample", results["P"].n1 / np.mean(audit.matches[:, 0] >= 0), np.nan),
    ]
    for name, result in results.items():
        lower, upper = result.conf_int()
        rows.append((name, result.population, 100.0 * (lower <= POPULATION <= upper)))
    return rows


def _simple_audit(linkage: Linkage, rng: np.random.Generator) -> Audit:
    truth = linkage.lists.encode(TRUTH)
    first, second = truth.codes.values()
    rows = rng.choice(len(second), min(_AUDITED, len(second)), replace=False)
    row_on_first = np.full(len(truth.values), -1)
    row_on_first[first] = np.arange(len(first))
    names = pd.Categorical.from_codes(np.ones(len(rows), int), list(linkage.names))
    return Audit(
        names=linkage.names,
        records=pd.DataFrame({"list": names, "row": rows, "stratum": 0, "in_scope": True}),
        matches=np.column_stack([row_on_first[second[rows]], rows]).astype(np.int32),
        fingerprint=linkage.fingerprint,
    )


def _em(linkage: Linkage) -> float:
    """Return the paper's EM estimate, for which a missing value is a different one."""
    patterns = count_patterns(linkage.lists, KEYS, None, "local")
    outcomes = subsets.digits(np.arange(3 ** len(KEYS)), len(KEYS))
    outcomes[outcomes == subsets.MISSING] = subsets.DIFFERENT
    start = mixture.starting_values(outcomes, patterns.counts, patterns.sizes.max())
    return 1 / mixture.fit_tables(outcomes, patterns.counts, start)[0][0, 0]


def _summarise(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for share, published in PUBLISHED.items():
        for name in (*published, "direct"):
            own = runs[(runs["f"] == share) & (runs["estimator"] == name)]
            ours = own["estimate"].agg(["mean", "median", "std"])
            theirs = published.get(name, (np.nan,) * 3)
            row = {"f": share, "estimator": name}
            for label, figure, paper in zip(("mean", "median", "sd"), ours, theirs, strict=True):
                row |= {label: round(figure, 1), f"paper {label}": paper}
            rows.append(row | {"coverage": round(own["covered"].mean(), 1)})
    return pd.DataFrame(rows)


def _plot(runs: pd.DataFrame) -> Any:
    figure, panels = plotting.subplots(1, len(PUBLISHED), size=(10, 3.6))
    for ax, (share, published) in zip(panels, PUBLISHED.items(), strict=True):
        names = [name for name in (*published, "direct") if name != "EM"]  # EM would dwarf the rest
        by_name = runs[runs["f"] == share].groupby("estimator")["estimate"]
        ax.axhline(POPULATION, color=plotting.MUTED, linewidth=1)
        ax.boxplot([by_name.get_group(name) for name in names], medianprops={"color": plotting.INK})
        ax.set(title=f"f = {share}", xticks=range(1, len(names) + 1), xticklabels=names)
    panels[0].set_ylabel("Estimated population")
    return figure
