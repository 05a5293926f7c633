"""The fitted model as the plain values of `Linkage.model`, and back again."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wcrc.linkage.joint.backend import Closing
from wcrc.linkage.joint.keys import LEVELS, Key
from wcrc.linkage.joint.step import Step
from wcrc.linkage.joint.weights import Relatives, Scorer, by_level

_PARTS = ("{}", "head of {}", "tail of {}")
_ROLES = (None, "shared", "common")


def describe_keys(keys: Sequence[Key], ceiling: np.ndarray) -> dict[str, Any]:
    """Return what the comparators were set to."""
    return {
        key.name: {
            "comparator": key.comparator,
            "step": key.step,
            "swaps_with": keys[key.partner].name if key.partner >= 0 else None,
            "ceiling": float(ceiling[k]),
        }
        for k, key in enumerate(keys)
    }


def describe_step(name: str, step: Step, closing: Closing) -> dict[str, Any]:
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
        "relatives": [
            {"keys": {keys[k].name: _ROLES[r] for k, r in enumerate(roles) if r}, "rate": rate}
            for roles, rate in zip(step.relatives.roles, step.relatives.rates.tolist(), strict=True)
        ],
    }


def restore_keys(model: dict[str, Any]) -> list[Key]:
    """Return the keys of a joint model."""
    place = {name: k for k, name in enumerate(model["keys"])}
    return [
        Key(name, key["comparator"], key["step"], place.get(key["swaps_with"], -1))
        for name, key in model["keys"].items()
    ]


def restore_scorer(model: dict[str, Any], position: int) -> Scorer:
    """Return the scorer with which the list at `position`, from 1, was linked."""
    keys, step = restore_keys(model), model["steps"][position - 1]
    m, u, scale = np.zeros((3, len(keys), LEVELS))
    for k, key in enumerate(keys):
        for level, entry in zip(key.levels, step["keys"].get(key.name, []), strict=False):
            m[k, level], u[k, level], scale[k, level] = entry["m"], entry["u"], entry["scale"]
    roles = [
        [_ROLES.index(kind["keys"].get(key.name)) for key in keys] for kind in step["relatives"]
    ]
    rates = np.array([kind["rate"] for kind in step["relatives"]], float)
    relatives = Relatives(np.array(roles, np.int64).reshape(-1, len(keys)), rates)
    ceiling = np.array([key["ceiling"] for key in model["keys"].values()])
    return Scorer.build(keys, m, u, scale, ceiling, relatives)
