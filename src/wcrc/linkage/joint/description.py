"""A fitted linkage as the plain values of `Linkage.model`, `keys`, `unsearched` and `warnings`."""

from dataclasses import asdict
from typing import Any

import numpy as np

from wcrc.linkage.joint import diagnosis
from wcrc.linkage.joint.linker import FittedLinkage
from wcrc.linkage.joint.store import RecordStore
from wcrc.linkage.model.parameters import LinkageModel
from wcrc.linkage.search import rules
from wcrc.results import plain

_ROLES = (None, "shared", "common")


def describe(fitted: FittedLinkage, store: RecordStore, order: list[str]) -> dict[str, Any]:
    """Return the fields of a `Linkage` that don't grow with the lists, which stand in `order`.

    Lists that show no overlap are refused.
    """
    model, totals, names = fitted.model, fitted.totals, store.names
    own = [names.index(name) for name in order]
    steps = [_step(fitted, order[k], k, own) for k in range(1, len(order))]
    unsearched = {
        step["list"]: max(step["matches"] - totals["found"][k], 0.0)
        for k, step in enumerate(steps, 1)
    }
    # Only where repeats are left to the model can the search have missed some.
    modelled = [
        fitted.options.duplicates == "auto" and name not in fitted.options.same_person
        for name in order
    ]
    at_risk = modelled * (1 - totals["easy_repeats"] / np.maximum(totals["duplicates"], 1))
    expected = totals["repeats"] / (1 - model.missed[own] * at_risk)
    repeats = {
        name: {
            "records": store.sizes[own[k]],
            "expected": expected[k],
            "unsearched": expected[k] - totals["repeats"][k],
        }
        for k, name in enumerate(order)
    }
    keys = {
        key.name: {
            "comparator": key.comparator,
            "step": key.step,
            "swaps_with": model.keys[key.partner].name if key.partner >= 0 else None,
            "columns": dict(zip(names, key.columns, strict=True)),
        }
        for key in model.keys
    }
    scoring = {
        "keys": [asdict(key) for key in model.keys],
        "columns": fitted.options.needed,
        "defaults": fitted.vocabulary.defaults,
        "likelihood": {name: array.tolist() for name, array in model.likelihood._asdict().items()},
        "related": model.related.tolist(),
        "odds": model.prior.odds().tolist(),
    }
    described = {"keys": keys, "steps": steps, "repeats": repeats}
    return {
        "keys": {key.name: key.comparator for key in model.keys},
        "model": plain(described | {"nicknames": fitted.vocabulary.nicknames, "scoring": scoring}),
        "unsearched": plain(unsearched),
        "warnings": [*dict.fromkeys(store.warnings), *diagnosis.warnings(fitted, steps, repeats)],
    }


def _step(fitted: FittedLinkage, name: str, k: int, own: list[int]) -> dict[str, Any]:
    """Describe how the list at position `k` stands to those before it, taken together."""
    model, totals = fitted.model, fitted.totals
    pairs = model.pair_of[own[k], own[:k]]
    weights = model.same_person[pairs]
    at_risk = 1 - totals["easy_links"][k] / max(totals["links"][k], 1)
    missed = at_risk * np.average(model.missed[pairs], weights=weights)
    persons = model.sizes[own] - totals["repeats"]
    sizes = persons[:k].sum() - totals["found"][:k].sum(), persons[k]
    found = totals["found"][k]

    keys = {}
    for place, key in enumerate(model.keys):
        shared = weights * ((model.held[own[k]] & model.held[own[:k]]) >> place & 1)
        if shared.any():
            tables = model.matches.m, model.non_matches.u, model.scale
            m, u, scale = (np.average(table[pairs, place], 0, shared) for table in tables)
            keys[key.name] = [
                {"level": level.label, "m": m[n], "u": u[n], "scale": scale[n] * level.weighted}
                for n, level in key.levels.items()
            ]
    others = model.non_matches
    return {
        "list": name,
        "converged": fitted.converged,
        "iterations": fitted.iterations,
        "pairs": sum(fitted.rounds.pairs.values()) // (len(own) - 1),
        "missed_share": missed if fitted.options.passes is None else None,
        "links": totals["links"][k],
        "matches": max(min(found / (1 - missed), *sizes), found),
        "unseen": (sizes[0] - found + 0.5) * (sizes[1] - found + 0.5) / (found + 0.5),
        "keys": keys,
        "joins": [
            {"on": rules.describe(model.keys, rule), "pairs": count}
            for rule, count in fitted.rounds.pairs.items()
        ],
        "dependent": _dependent(model, pairs[weights.argmax()]),
        "relatives": [
            {
                "keys": {
                    key.name: _ROLES[r] for key, r in zip(model.keys, roles, strict=True) if r
                },
                "rate": rate,
            }
            for roles, rate in zip(others.relatives.argmax(axis=2), others.rates, strict=True)
        ],
    }


def _dependent(model: LinkageModel, pair: int) -> list[list[str]]:
    """Return for each class of matches the keys that mostly differ in it, though not overall."""
    m = model.matches.m[pair]
    differs = m < model.non_matches.u[pair]
    by_class = (model.matches.by_class[pair] * differs[..., None]).sum(axis=1)
    together = (by_class > 0.5) & ((m * differs).sum(axis=1) < 0.5)[:, None]
    groups = [[model.keys[k].name for k in np.flatnonzero(own)] for own in together.T]
    return [group for group in groups if len(group) > 1]
