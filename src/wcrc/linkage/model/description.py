"""The fitted model as the plain values of `Linkage.model`."""

from collections.abc import Sequence
from typing import Any

from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.model.backend import Closing
from wcrc.linkage.model.step import JointStep
from wcrc.linkage.model.weights import by_level

_PARTS = ("{}", "head of {}", "tail of {}")
_ROLES = (None, "shared", "common")


def describe_keys(keys: Sequence[Key]) -> dict[str, Any]:
    """Return what the comparators were set to."""
    return {
        key.name: {
            "comparator": key.comparator,
            "step": key.step,
            "swaps_with": keys[key.partner].name if key.partner >= 0 else None,
        }
        for key in keys
    }


def describe_step(name: str, step: JointStep, closing: Closing) -> dict[str, Any]:
    """Return what one step searched and learned."""
    keys, chance = step.setting.keys, step.setting.chance
    m, u = by_level(step.parameters.m).tolist(), by_level(chance.u).tolist()
    scale = chance.scale.tolist()
    return {
        "list": name,
        "converged": step.converged,
        "iterations": step.iterations,
        "pairs": sum(step.joins.values()),
        "missed_share": step.parameters.missed if step.setting.options.passes is None else None,
        "links": closing.links,
        "matches": closing.found / (1 - step.parameters.missed),
        "unseen": step.unseen,
        "keys": {
            keys[k].name: [
                {"level": label, "m": m[k][level], "u": u[k][level], "scale": scale[k][level]}
                for level, label in keys[k].levels.items()
            ]
            for k in sorted(step.lattice.shared)
        },
        "joins": [
            {"on": [_PARTS[part].format(keys[k].name) for k, part in join], "pairs": pairs}
            for join, pairs in step.joins.items()
        ],
        "dependent": [[keys[k].name for k in tie] for tie in step.dependence.ties],
        "relatives": [
            {"keys": {keys[k].name: _ROLES[r] for k, r in enumerate(roles) if r}, "rate": rate}
            for roles, rate in zip(step.relatives.roles, step.relatives.rates.tolist(), strict=True)
        ],
    }
