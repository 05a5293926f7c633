"""Sampling a model in every block, and gathering the draws."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wcrc.bayes import classical, misfit, totals
from wcrc.bayes.known import FEW_MATCHES
from wcrc.bayes.records import BlockedLists, RecordBlock
from wcrc.bayes.samplers.chains import BlockDraws, ChainLengths, ChainParameters, sample
from wcrc.bayes.size import Distribution, check_g
from wcrc.errors import check_count, warn
from wcrc.limits import Limit
from wcrc.numerics import chains as diagnostics
from wcrc.runtime import progress, threads

_KEPT = Limit(
    150_000_000,
    "numbers to keep (blocks × chains × draws × parameters)",
    "Ask for fewer draws, use coarser blocks, or run the blocks in batches.",
)
_CHAINS = Limit(32, "chains", "Ask for more draws instead.")
_THETA_KEPT = 25_000_000
# Unless the user sets `thin`: the most sweeps to a draw, and records times sweeps to a chain.
_MOST_THIN = 100
_MOST_WORK = 300_000_000
# A result has a warning unless its chains are within these.
_R_HAT = 1.05
_EFFECTIVE_N = 400
_EFFECTIVE_OTHER = 100

Starter = Callable[[RecordBlock], Callable[[np.random.Generator], ChainParameters]]


def make_plan(
    records: BlockedLists, g: float, chains: int, draws: int, thin: int | None, cells: int = 0
) -> ChainLengths:
    """Check the sampler's settings. `cells` is the size of θ over all the blocks."""
    chains, draws = check_count("chains", chains), check_count("draws", draws, least=20)
    _CHAINS.check(chains, "The job")
    sampled = [b for b, t in zip(records.blocks, totals.find_tiny(records), strict=True) if not t]
    _KEPT.check(len(sampled) * chains * draws * (2 + 2 * len(records.keys)), "The job")
    if thin is None:
        work = draws * (sum(part.size for part in sampled) + cells)
        first, most = 1, min(max(_MOST_WORK // work, 1), _MOST_THIN)
    else:
        first = most = check_count("thin", thin)
    theta_step = 1 + chains * draws * cells // _THETA_KEPT
    parallel = max(part.size for part in sampled) * threads.count() > sum(b.size for b in sampled)
    return ChainLengths(check_g(g), chains, draws, first, most, theta_step, parallel)


def run_blocks(
    records: BlockedLists, starter: Starter, plan: ChainLengths, rng: np.random.Generator
) -> dict[int, BlockDraws]:
    """Sample each block that is not tiny, and return the runs by the blocks' positions."""
    seeds = rng.spawn(len(records.blocks))
    positions = np.flatnonzero(~totals.find_tiny(records)).tolist()
    with progress.task(
        "Blocks" if records.blocked else "Bayesian model", len(positions)
    ) as advance:

        def run(position: int) -> BlockDraws:
            block = records.blocks[position]
            result = sample(block, starter(block), plan, seeds[position])
            advance()
            return result

        runs = list(map(run, positions)) if plan.parallel else threads.each(run, positions)
    return dict(zip(positions, runs, strict=True))


def tiny_posteriors(records: BlockedLists) -> dict[int, totals.BlockPosterior]:
    """Return the posteriors of the tiny blocks, by position."""
    positions = np.flatnonzero(totals.find_tiny(records)).tolist()
    if not positions:
        return {}
    model = classical.fit(records.blocks)
    return {place: totals.tiny_posterior(records.blocks[place], model) for place in positions}


def gather(
    records: BlockedLists,
    runs: dict[int, BlockDraws],
    fixed: dict[int, totals.BlockPosterior],
    rates: dict[str, np.ndarray],
    plan: ChainLengths,
    fraction: float,
    groups: Sequence[Sequence[int]] = (),
) -> dict[str, Any]:
    """Issue the warnings, and return what `SampledPosterior.of` needs but for the method.

    `rates` has, for each of the model's rates, every key's place in a run's own. `groups` are
    the sets of keys that the model lets depend on each other.
    """
    found = fixed | {position: _summarise(run) for position, run in runs.items()}
    posteriors = [found[position] for position in range(len(found))]
    blocks = totals.block_table(records, posteriors, totals.find_tiny(records))
    sampled = list(runs.values())
    sizes = np.stack([run.population for run in sampled], axis=2)
    total = sizes.sum(axis=2) + sum(summary.quantiles[1] for summary in fixed.values())
    matches = np.sum([run.matches for run in sampled], axis=0)
    matches += sum(int(summary.matches) for summary in fixed.values())
    posterior = {"N": total if fraction == 1 else total * (1 / fraction), "T": matches}
    for name, places in rates.items():
        draws = np.stack([run.rates[:, :, places] for run in sampled], axis=2)
        posterior[name] = draws if records.blocked else draws[:, :, 0]
    table = _diagnose(posterior, sampled, rates, records.names)
    if records.blocked:
        posterior["N_block"] = sizes

    thin = max(run.thin for run in sampled)
    mixing = _mixing(table, thin)
    linking = [*records.warnings, *misfit.repeats(records), *mixing]
    linkage = totals.point_linkage(
        records,
        posteriors,
        method="bayes",
        probabilities=True,
        converged=not mixing,
        iterations=plan.draws * thin,
        warnings=linking,
    )
    misfits = misfit.weak_keys(linkage, float(matches.mean()))
    misfits += misfit.dependence(records, linkage, matches, groups)
    linkage = replace(linkage, warnings=misfits + linking)
    notes = [*linkage.warnings, *totals.block_warnings(records, posteriors, blocks, fraction)]
    warn(notes)
    return totals.common_fields(records, blocks, Distribution.of_draws(total), fraction) | {
        "g": plan.g,
        "linkage": linkage,
        "posterior": posterior,
        "diagnostics": table,
        "thin": thin,
        "warnings": notes,
    }


def _summarise(run: BlockDraws) -> totals.BlockPosterior:
    return totals.BlockPosterior(
        Distribution.of_draws(run.population).quantiles(totals.QUANTILES),
        float(run.matches.mean()),
        sparse=bool((run.matches < FEW_MATCHES).mean() > totals.QUANTILES[0]),
        pairs=run.pairs,
        probability=run.probability,
    )


def _diagnose(
    posterior: dict[str, Any], runs: list[BlockDraws], rates: dict[str, np.ndarray], keys: list[str]
) -> pd.DataFrame:
    rows = {}
    for name in ("N", "T"):
        draws = posterior[name]
        rows[name] = (
            draws.mean(),
            draws.std(),
            diagnostics.r_hat(draws),
            diagnostics.effective_size(draws),
        )
    weights = [run.matches.mean() + 1 for run in runs]
    mean = np.average([run.rates.mean(axis=(0, 1)) for run in runs], 0, weights)
    sd = np.average([run.rates.std(axis=(0, 1)) for run in runs], 0, weights)
    r_hat = np.max([run.r_hat[2:] for run in runs], axis=0)
    effective = np.min([run.effective[2:] for run in runs], axis=0)
    for name, places in rates.items():
        for key, at in zip(keys, places, strict=True):
            rows[f"{name}[{key}]"] = (mean[at], sd[at], r_hat[at], effective[at])
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "r_hat", "ess"])


def _mixing(table: pd.DataFrame, thin: int) -> list[str]:
    needed = np.where(table.index == "N", _EFFECTIVE_N, _EFFECTIVE_OTHER)
    poor = table[(table["r_hat"] > _R_HAT) | (table["ess"] < needed)]
    if poor.empty:
        return []
    shown = ", ".join(
        f"{name} (R-hat {row['r_hat']:.2f}, {row['ess']:,.0f} effective draws)"
        for name, row in poor.head(3).iterrows()
    )
    return [
        f"The chains mixed poorly in {shown}{', and more' if len(poor) > 3 else ''}. R-hat should "
        f"be under {_R_HAT}, with {_EFFECTIVE_N} effective draws of N and {_EFFECTIVE_OTHER} of "
        f"the rest. Raise draws, or thin from {thin}, or add keys that tell persons apart."
    ]
