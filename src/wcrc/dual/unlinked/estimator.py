"""The linkage-free estimator of Račinskij, Smith and van der Heijden (2019)."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wcrc.dual.unlinked.block import BlockEstimate, estimate_block
from wcrc.dual.unlinked.patterns import (
    BlockPatterns,
    Keys,
    block_name,
    count_patterns,
    is_table,
    read_patterns,
)
from wcrc.errors import EstimationError, InputError, check_choice, check_count, warn
from wcrc.numerics.intervals import DrawsInterval
from wcrc.results import Estimate
from wcrc.runtime import display, progress, threads
from wcrc.runtime.randomness import Seed, generator

_BLOCKS_SHOWN = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LinkageFreeEstimate(Estimate):
    """An `Estimate` from agreement patterns.

    Attributes
    ----------
    matches : float
        The estimated number of persons on both lists.
    keys : DataFrame
        Each ``key`` with its ``m`` and ``u``, averaged over the blocks.
    blocks : DataFrame
        A row per block, and one row if there are none: ``block``, ``n1``, ``n2``, ``matches``,
        ``population``, ``std_error``, the 95% limits ``lower`` and ``upper``, ``independent`` (the
        estimate with independent keys), ``interactions``, the test of fit (``deviance``, ``df``,
        ``p_value``) and ``status``.
    """

    matches: float
    keys: pd.DataFrame
    blocks: pd.DataFrame

    def _details(self) -> list[tuple[str, str]]:
        rows = [("On both lists", display.count(self.matches))]
        if len(self.blocks) == 1:
            only = self.blocks.iloc[0]
            if only["interactions"]:
                rows.append(("Interactions", only["interactions"]))
                rows.append(("Without them", display.count(only["independent"])))
            test = f"G² {only['deviance']:,.1f} on {only['df']} df, p = {only['p_value']:.2g}"
            rows.append(("Fit", test if only["df"] else "can't be tested"))
        else:
            rows.append(("Blocks", f"{len(self.blocks):,}"))
            rows += [
                (f"  {row.block}", f"{display.count(row.population)} ({row.status})")
                for row in self.blocks.itertuples()
                if len(self.blocks) <= _BLOCKS_SHOWN
            ]
        used = self.keys.dropna().itertuples()
        return rows + [(f"Key {row.key}", f"m {row.m:.3g}, u {row.u:.3g}") for row in used]

    def _fields(self) -> dict[str, Any]:
        return {
            "matches": self.matches,
            "keys": self.keys.to_dict("records"),
            "blocks": self.blocks.to_dict("records"),
        }


def linkage_free(
    lists: Any,
    on: Keys | None = None,
    *,
    block: str | None = None,
    dependence: str = "auto",
    replications: int = 1000,
    seed: Seed = None,
    engine: str = "local",
) -> LinkageFreeEstimate:
    """Estimate a population from two lists without linking them.

    A mixture model of the agreement patterns of all pairs gives p, the share of pairs that are
    matches. If the lists are independent, the population is 1 / p.

    Parameters
    ----------
    lists : mapping of two names to paths or frames, or one path or frame
        A single one is a table of patterns, laid out as `pattern_counts` returns it.
    on : sequence of str
        Three to ten keys; five or more are advisable. For a table, all its keys by default.
    block : str, optional
        A column that is free of errors. Each of its values gets an estimate, and they are summed.
    dependence : {"auto", "none"}
        ``"auto"`` adds the interactions between keys that the patterns call for. ``"none"`` is the
        published estimator, which takes the keys to be independent.
    replications : int
        Of the parametric bootstrap.
    seed : int, optional
    engine : {"local", "spark"}
        Where the patterns are counted.

    Returns
    -------
    Estimate
        It also has ``matches``, and the frames ``keys`` and ``blocks``.

    References
    ----------
    Račinskij, V., Smith, P.A. and van der Heijden, P.G.M. (2019). Linkage free dual system
    estimation. Preprint.

    Examples
    --------
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(300, coverage={"a": 0.8, "b": 0.8}, seed=1).lists
    >>> keys = ["surname", "dob_day", "dob_mon", "dob_year"]
    >>> print(round(wcrc.dual.linkage_free(lists, keys, seed=1).population, -2))
    300.0
    """
    search = check_choice("dependence", dependence, ("auto", "none")) == "auto"
    replications, rng = check_count("replications", replications, least=20), generator(seed)
    block = block_name(block)
    if is_table(lists):
        patterns = read_patterns(lists, on, block)
    elif on is None:
        raise InputError(
            "Name the keys to compare, such as on=['surname', 'day', 'month', 'year']."
        )
    else:
        patterns = count_patterns(lists, on, block, engine)
    parts = _estimate_blocks(patterns, search, replications, rng)
    blocks = _block_frame(patterns, parts)
    draws = np.sum([part.draws for part in parts], axis=0)
    result = LinkageFreeEstimate(
        method="Linkage-free estimate",
        population=float(blocks["population"].sum()),
        std_error=float(draws.std(ddof=1)),
        observed=float(patterns.sizes.sum() - blocks["matches"].sum()),
        interval=_interval(draws, patterns.sizes.max(axis=1).sum()),
        matches=float(blocks["matches"].sum()),
        keys=_key_frame(patterns, parts, blocks["matches"].to_numpy()),
        blocks=blocks,
        warnings=[*patterns.warnings, *_warnings(patterns, parts)],
    )
    warn(result.warnings)
    return result


def _estimate_blocks(
    patterns: BlockPatterns, search: bool, replications: int, rng: np.random.Generator
) -> list[BlockEstimate]:
    streams, failures = rng.spawn(len(patterns.counts)), {}

    def estimate(row: int) -> BlockEstimate:
        n1, n2 = patterns.sizes[row].tolist()
        try:
            return estimate_block(
                patterns.counts[row], (n1, n2), patterns.keys, search, replications, streams[row]
            )
        except EstimationError as error:
            failures[row] = error
            unknown = np.full(len(patterns.keys), np.nan)
            warning = f"No estimate: the total counts each record as a person, and no more. {error}"
            return BlockEstimate(
                population=n1 + n2,
                independent=np.nan,
                draws=np.full(replications, float(n1 + n2)),
                m=unknown,
                u=unknown,
                warnings={"no estimate": warning},
            )
        finally:
            advance()

    with progress.task("Estimating", len(streams)) as advance:
        parts = threads.each(estimate, range(len(streams)))
    if len(failures) == len(parts):
        cause = failures[int(patterns.sizes.prod(axis=1).argmax())]
        if len(parts) == 1:
            raise cause
        raise EstimationError(f"No block has an estimate; use coarser blocks. {cause}")
    return parts


def _interval(draws: np.ndarray, floor: float) -> DrawsInterval:
    return DrawsInterval(draws, float(floor), "parametric bootstrap")


def _block_frame(patterns: BlockPatterns, parts: list[BlockEstimate]) -> pd.DataFrame:
    rows = []
    labels = patterns.blocks or ("all",)
    for label, (n1, n2), part in zip(labels, patterns.sizes.tolist(), parts, strict=True):
        estimated = "no estimate" not in part.warnings
        lower, upper = _interval(part.draws, max(n1, n2)).limits(0.95)
        rows.append(
            {
                "block": label,
                "n1": n1,
                "n2": n2,
                "matches": n1 * n2 / part.population if estimated else 0.0,
                "population": float(part.population),
                "std_error": part.draws.std(ddof=1) if estimated else np.nan,
                "lower": lower if estimated else np.nan,
                "upper": upper if estimated else np.nan,
                "independent": part.independent,
                "interactions": "; ".join(part.interactions),
                **dict(zip(("deviance", "df", "p_value"), part.test, strict=True)),
                "status": ", ".join(part.warnings) or "ok",
            }
        )
    return pd.DataFrame(rows)


def _key_frame(
    patterns: BlockPatterns, parts: list[BlockEstimate], matches: np.ndarray
) -> pd.DataFrame:
    def average(values: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
        known = np.ma.masked_invalid(values)
        return np.ma.filled(np.ma.average(known, axis=0, weights=weights), np.nan)

    m = average([part.m for part in parts], matches)
    u = average([part.u for part in parts], patterns.sizes.prod(axis=1) - matches)
    return pd.DataFrame({"key": patterns.keys, "m": m, "u": u})


def _warnings(patterns: BlockPatterns, parts: list[BlockEstimate]) -> list[str]:
    """Return one warning of each kind. With blocks, it counts them and speaks of the largest."""
    if patterns.blocks is None:
        return list(parts[0].warnings.values())
    rows_by_kind = defaultdict(list)
    for row in np.argsort(-patterns.sizes.sum(axis=1), kind="stable"):
        for kind in parts[row].warnings:
            rows_by_kind[kind].append(row)
    return [
        f"In {len(rows):,} of {len(parts):,} blocks, with {patterns.sizes[rows].sum():,} records "
        f"(status '{kind}'; what follows is of the largest): {parts[rows[0]].warnings[kind]}"
        for kind, rows in rows_by_kind.items()
    ]
