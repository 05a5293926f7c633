"""The user's choices for the prior on θ: which keys depend on which, and the Dirichlet weights."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from wcrc.bayes.frequencies import Frequencies
from wcrc.bayes.records import BlockedLists, key_index
from wcrc.errors import InputError, check_count
from wcrc.limits import Limit

_GROUP = Limit(6, "keys that depend on each other", "Treat some of them as independent.")


@dataclass(frozen=True)
class DirichletFactor:
    """One Dirichlet distribution of `keys` for each combination of the keys in `given`."""

    keys: tuple[int, ...]
    given: tuple[int, ...]
    weight: float


@dataclass(frozen=True)
class ThetaPrior:
    """θ as a product of factors.

    Attributes
    ----------
    levels : list of int
        How many values each key can take.
    groups : list of tuple of int
        The sets of keys that are independent of each other, those of one key first.
    """

    levels: list[int]
    factors: list[DirichletFactor]
    groups: list[tuple[int, ...]]

    def weights(self, names: list[str]) -> dict[str | tuple[str, ...], float]:
        """Return the Dirichlet weights, in the form that `hierarchical` takes them."""
        sets = (tuple(names[key] for key in f.given + f.keys) for f in self.factors)
        labels = (keys if len(keys) > 1 else keys[0] for keys in sets)
        return {label: factor.weight for label, factor in zip(labels, self.factors, strict=True)}


def read_prior(records: BlockedLists, dependent: Any, dirichlet: Any, levels: Any) -> ThetaPrior:
    """Check the arguments of `hierarchical` that describe θ."""
    names, counts, within = records.names, _levels(records, levels), Frequencies(records)
    groups: list[set[int]] = []
    factors, before = [], list[set[int]]()
    sets = _dependent_sets(dependent, names)
    sets += [{key} for key in range(len(names)) if not any(key in keys for keys in sets)]
    for keys, weight in zip(sets, _weights(dirichlet, sets, names), strict=True):
        given = keys & set().union(*before)
        if given == keys or (given and not any(given <= earlier for earlier in before)):
            raise InputError(
                f"dependent: {[names[key] for key in sorted(keys)]} must add a key, and what it "
                "shares with the sets before it must lie within one of them. Reorder the sets, or "
                "join them into one."
            )
        before.append(keys)
        joined = keys.union(*(group for group in groups if group & keys))
        _GROUP.check(len(joined), "The model")
        groups = [*(group for group in groups if not group & keys), joined]
        new, old = tuple(sorted(keys - given)), tuple(sorted(given))
        if weight is None:
            weight = within.dirichlet_weight(new, old, math.prod(counts[key] for key in new))
        factors.append(DirichletFactor(new, old, weight))
    ordered = sorted((tuple(sorted(group)) for group in groups), key=lambda g: (len(g), g))
    return ThetaPrior(counts, factors, ordered)


def _dependent_sets(dependent: Any, names: list[str]) -> list[set[int]]:
    if isinstance(dependent, Sequence) and not isinstance(dependent, str):
        one_set = dependent and all(isinstance(item, str) for item in dependent)
        given = [dependent] if one_set else dependent
        if all(isinstance(keys, list | tuple | set | frozenset) for keys in given):
            sets = [{key_index(name, names, "dependent") for name in keys} for keys in given]
            # A key may stand alone only to give the margin that later sets are conditioned on.
            if all(len(keys) > 1 or any(keys and keys < other for other in sets) for keys in sets):
                return sets
    raise InputError(
        "dependent must list sets of two or more keys, such as [('sex', 'forename')], not "
        f"{dependent!r}."
    )


def _weights(dirichlet: Any, sets: list[set[int]], names: list[str]) -> list[float | None]:
    weights = [dirichlet] * len(sets)
    if isinstance(dirichlet, Mapping):
        weights = [None] * len(sets)
        for label, weight in dirichlet.items():
            members = label if isinstance(label, tuple) else [label]
            keys = {key_index(name, names, "dirichlet") for name in members}
            if keys not in sets:
                raise InputError(
                    f"dirichlet names {label!r}, which is neither an independent key nor a set in "
                    "dependent. Name a set by a tuple of all its keys."
                )
            weights[sets.index(keys)] = weight
    return [None if weight is None else _check_weight(weight) for weight in weights]


def _check_weight(weight: Any) -> float:
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 < float(weight) < math.inf:
        raise InputError(f"A Dirichlet weight must be a number above 0, not {weight!r}.")
    return float(weight)


def _levels(records: BlockedLists, given: Any) -> list[int]:
    levels = [len(key.values) for key in records.keys]
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"levels must map keys to counts, such as {{'month': 12}}, not {given!r}.")
    for name, count in (given or {}).items():
        key = key_index(name, records.names, "levels")
        if check_count(f"The levels of {name!r}", count) < levels[key]:
            raise InputError(
                f"levels gives {name!r} {count} values, but the lists hold {levels[key]:,}. "
                "Raise the count, or clean the column."
            )
        levels[key] = int(count)
    return levels
