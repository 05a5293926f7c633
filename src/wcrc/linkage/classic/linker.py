"""`link_classic`: the stages in order, for each list in turn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.errors import EstimationError, InputError, check_choice, check_count, warn
from wcrc.io.lists import Coded, Lists, ListsLike, read_lists
from wcrc.linkage.classic import diagnostics, entities
from wcrc.linkage.classic.candidates import Candidates, list_pairs
from wcrc.linkage.classic.decide import SELECTIONS, decide
from wcrc.linkage.classic.duplicates import find_duplicates
from wcrc.linkage.classic.keys import EXACT, ClassicKey, encode, read_keys
from wcrc.linkage.classic.model import CandidateModel
from wcrc.linkage.classic.rules import RULES, Rules
from wcrc.linkage.classic.step import Step
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.search.blocking import MAX_PAIRS, parse_passes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClassicLinkage(Linkage):
    """A `Linkage` that keeps the tables of its stages.

    Attributes
    ----------
    steps : dict of str to Step
        For each list after the first. They are not saved.
    """

    steps: dict[str, Step] = field(default_factory=dict)


def link_classic(
    lists: ListsLike,
    on: Sequence[str] | Mapping[str, str | None],
    *,
    block: Sequence[str] | Sequence[Sequence[str]] | None = None,
    threshold: float | None = None,
    review: float | None = None,
    selection: str = "optimal",
    rules: str = "wcrc",
    m: Mapping[str, float] | None = None,
    max_iterations: int = 5000,
    max_pairs: int = MAX_PAIRS,
) -> ClassicLinkage:
    """Link lists by the method of Fellegi and Sunter.

    Parameters
    ----------
    lists : mapping of names to paths or frames
        Each list is linked to the entities of those before it.
    on : column names, or a mapping of them to comparators
        ``"exact"`` (the default), ``"jaro"``, ``"lcs"`` or ``"jaccard"``. A string measure takes
        the score above which a pair agrees, as in ``"jaro:0.9"``. The names of `link` work too.
    block : column names, or a list of such lists, optional
        Compare only the pairs that are equal on all the columns of a pass. By default, all pairs.
        Where one of several passes uses a key, all the blocking columns become keys.
    threshold : float, optional
        The weight that a link needs, in natural logs. By default, that at which a pair is as
        likely to match as not, or the best pattern's if that is lower.
    review : float, optional
        Pairs from this weight up to `threshold` are marked for review, and not linked.
    selection : {"optimal", "greedy", "threshold"}
        How to settle pairs that share a record: by the best total, best first, or not at all. As
        entities must be one to one, those of ``"threshold"`` are built best first.
    rules : {"wcrc", "reclin", "reclin2"}
        Whose conventions to follow on missing values, case, the EM, weights and ties.
    m : mapping of keys to floats, optional
        Known chances that a match agrees, which stay fixed.
    max_iterations : int
        The most rounds of EM.
    max_pairs : int
        The most blocked pairs to compare. Without blocking, ten times as many are allowed.

    Returns
    -------
    Linkage
        With ``steps[list]``, which holds the ``candidates()``, ``patterns``, ``parameters`` and
        decided ``pairs`` of each list after the first.

    References
    ----------
    Fellegi, I.P. and Sunter, A.B. (1969). A theory for record linkage. Journal of the American
    Statistical Association 64, 1183–1210.

    Jaro, M.A. (1989). Advances in record-linkage methodology as applied to matching the 1985 census
    of Tampa, Florida. Journal of the American Statistical Association 84, 414–420.

    Examples
    --------
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(300, coverage={"a": 0.8, "b": 0.8}, seed=1).lists
    >>> keys = ["surname", "dob_day", "dob_mon", "dob_year"]
    >>> wcrc.link_classic(lists, keys).evaluate("person_id").f1 > 0.9
    True
    """
    chosen = RULES[check_choice("rules", rules, RULES)]
    selection = check_choice("selection", selection, SELECTIONS)
    max_iterations = check_count("max_iterations", max_iterations)
    max_pairs = check_count("max_pairs", max_pairs)
    check_thresholds(threshold, review)
    lists = read_lists(lists)
    keys = read_keys(lists, on, verbatim=chosen.reclin)
    columns, passes = read_blocks(lists, block, chosen)
    # Pairs that were picked for agreeing on one key or another make those keys look dependent,
    # and the EM would learn the passes instead of the matches. Among all pairs that can't happen.
    named = {key.name.casefold() for key in keys}
    extra = [column for column in columns if column.name.casefold() not in named]
    all_pairs = not chosen.reclin and len(passes) > 1 and len(extra) < len(columns)
    if all_pairs:
        keys += [ClassicKey(column.name, EXACT, 0, column) for column in extra]
    limits.KEYS.check(len(keys), "The linkage")
    known_m = _known_m(m, keys)
    coded = [key.coded for key in keys]
    own = [*lists.warnings, *(text for column in (*coded, *columns) for text in column.warnings)]
    if passes:
        own.append(diagnostics.BLOCKED)

    members = entities.of_first(lists)
    steps, described, probabilities, unsearched = {}, [], [], {}
    for name in list(lists)[1:]:
        blocks = entities.sides(columns, members, name)
        sizes = len(members), len(lists[name])
        listed = list_pairs(*blocks, sizes, passes, chosen, max_pairs)
        candidates = Candidates(keys, *entities.sides(coded, members, name), listed)
        _check_comparable(candidates, name)
        model = CandidateModel.fit(candidates, chosen, known_m, max_iterations, all_pairs=all_pairs)
        order = partial(entities.tie_order, lists, members, chosen, bool(passes))
        decision = decide(model, threshold, review, selection, order, max_pairs)

        warnings = (
            *diagnostics.model_warnings(model, known_m),
            *diagnostics.decision_warnings(model, decision, threshold is not None),
        )
        own += [f"Adding {name}: {text}" for text in warnings]
        steps[name] = Step(name, decision.threshold, decision.pairs, model)
        described.append(_describe(name, model, decision.threshold))
        probabilities.append(entities.probability_rows(tuple(lists), members, decision.pairs))
        unsearched[name] = decision.unsearched
        members = entities.extend(
            members, decision.pairs[decision.pairs["linked"]], len(lists[name])
        )

    duplicates = find_duplicates(lists, coded if all_pairs else [*coded, *extra])
    own = list(dict.fromkeys([*own, *diagnostics.duplicate_warnings(duplicates)]))
    warn(own)
    blocking = [[columns[k].name for k in one] for one in passes]
    return ClassicLinkage(
        lists=lists,
        members=members,
        method="classic",
        pairs=pd.concat(probabilities, ignore_index=True),
        unsearched=unsearched,
        duplicates=duplicates,
        keys={key.name: key.comparator for key in keys},
        model={"steps": described, "rules": chosen.name, "block": blocking, "selection": selection},
        warnings=own,
        steps=steps,
    )


def read_blocks(lists: Lists, block: Any, rules: Rules) -> tuple[list[Coded], list[list[int]]]:
    """Return the blocking columns, and for each pass the places of its own among them."""
    empty = block is None or (isinstance(block, list | tuple) and not block)
    passes = [] if empty else parse_passes(block)
    names = list(dict.fromkeys(name for one in passes for name in one))
    columns = [encode(lists, name, verbatim=rules.reclin) for name in names]
    return columns, [[names.index(name) for name in one] for one in passes]


def check_thresholds(threshold: Any, review: Any) -> None:
    for argument, value in (("threshold", threshold), ("review", review)):
        number = isinstance(value, Real) and not isinstance(value, bool)
        if value is not None and not (number and math.isfinite(value)):
            raise InputError(f"{argument} must be a finite weight, such as 8, not {value!r}.")
    if threshold is not None and review is not None and review > threshold:
        raise InputError(f"review ({review}) lies above threshold ({threshold}). Swap them.")


def _known_m(m: Any, keys: list[ClassicKey]) -> np.ndarray:
    if m is not None and not isinstance(m, Mapping):
        raise InputError(f"m must map keys to chances, such as {{'surname': 0.95}}, not {m!r}.")
    known = dict.fromkeys((key.name for key in keys), math.nan)
    for name, value in (m or {}).items():
        if not isinstance(value, Real) or not 0 < float(value) < 1:
            raise InputError(f"The m of {name!r} must lie strictly between 0 and 1, not {value!r}.")
        known[check_choice("key", name, known)] = float(value)
    return np.array(list(known.values()))


def _check_comparable(candidates: Candidates, name: str) -> None:
    if not len(candidates):
        raise EstimationError(
            f"No record of {name!r} shares a block with an earlier list. Check that all lists "
            "have the blocking columns and code them alike, or block on others."
        )
    if not ((candidates.left >= 0).any(axis=1) & (candidates.right >= 0).any(axis=1)).any():
        raise InputError(
            f"{name!r} has values on none of the keys that the lists before it have. "
            "Add a key that they share, or put the lists in another order."
        )


def _describe(name: str, model: CandidateModel, threshold: float) -> dict[str, Any]:
    mixture = model.mixture
    chances = zip(model.candidates.keys, mixture.m.tolist(), mixture.u.tolist(), strict=True)
    return {
        "list": name,
        "converged": mixture.converged,
        "iterations": mixture.iterations,
        "pairs": len(model.candidates),
        "missed_share": 0.0 if model.candidates.listed is None else None,
        "p": mixture.p,
        "threshold": float(threshold),
        "keys": {
            key.name: [
                {"level": "agree", "m": m, "u": u},
                {"level": "disagree", "m": 1 - m, "u": 1 - u},
            ]
            for key, m, u in chances
        },
    }
