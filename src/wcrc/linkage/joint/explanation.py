"""Why two records were or were not linked: their score, key by key."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError, check_choice
from wcrc.linkage.joint.local import LocalStore
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.compare import compare
from wcrc.linkage.keys.frequencies import count_terms
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.standardise import standardise
from wcrc.linkage.keys.vocabulary import Vocabulary
from wcrc.linkage.model.likelihood import SHARED, Likelihood, match_ratio, set_pair
from wcrc.linkage.partition import Partition


def explain(linkage: Partition, *records: tuple[str, int]) -> pd.DataFrame:
    """See `Linkage.explain`."""
    if (scoring := linkage.model.get("scoring")) is None:
        raise InputError(
            "Only a linkage from link can explain a pair, and this one has no scores. "
            "Link the lists again."
        )
    store = LocalStore(linkage.lists, scoring["columns"], {})
    starts = dict(zip(store.names, np.cumsum([0, *store.sizes]), strict=False))
    ids = np.array([_record_id(linkage, starts, *record) for record in records])
    keys = [_key(own) for own in scoring["keys"]]
    coded = Records.build(keys, store.columns)
    partners = np.zeros(len(coded), np.int32)
    bits = np.array([1 << store.names.index(name) for name in linkage.names])
    histories = (linkage.members >= 0) @ bits
    for name, bit, members in zip(linkage.names, bits, linkage.members.T, strict=True):
        entity = linkage.entity_of[name]
        row = np.arange(len(entity))
        partners[starts[name] + row] = histories[entity] - bit * (members[entity] == row)
    nicknames, defaults = (
        tuple(map(tuple, own)) for own in (linkage.model["nicknames"], scoring["defaults"])
    )
    vocabulary = Vocabulary((), nicknames, defaults).counted(
        [count_terms(coded, len(starts), partners)]
    )
    two, i, j = vocabulary.apply(coded).take(ids), np.array([0]), np.array([1])

    arrays = {name: np.array(values) for name, values in scoring["likelihood"].items()}
    arrays |= {
        "relatives": arrays["relatives"].reshape(-1, len(keys), 3),
        "pair_of": arrays["pair_of"].astype(np.int16),
    }
    model, cells, lists = Likelihood(**arrays), compare(two, i, j), tuple(two.lists)
    sums, pair = model.scratch(), model.pair_of[lists]
    set_pair(model, pair, cells, 0, sums)
    # Against all other persons, so that no key's weight depends on how relatives are modelled.
    by_key = np.log2(
        sums[:, SHARED] / np.array(scoring["related"])[pair, np.arange(len(keys)), cells[0] >> 8]
    )
    independent = np.log2(sums[:, SHARED]).sum()
    errors = np.log2(match_ratio(model, pair, model.gaps(two).sum(), sums)) - independent
    ratio, odds = (
        np.log2(model.of_pairs(two, i, j, cells)[0]),
        np.log2(np.array(scoring["odds"])[lists]),
    )

    text = [column.text().to_pylist() for column in standardise(keys, store.columns.take(ids))]
    rows = {
        key.name: (*values, key.levels[level].label if level else "missing", weight)
        for key, values, level, weight in zip(keys, text, cells[0] >> 8, by_key, strict=True)
    }
    further = {
        "errors together": errors,
        "relatives": ratio - errors - by_key.sum(),
        "prior odds": odds,
        "total": ratio + odds,
    }
    lines = [*rows.values(), *((None, None, None, weight) for weight in further.values())]
    return pd.DataFrame(lines, [*rows, *further], ["value", "other_value", "agreement", "weight"])


def _record_id(linkage: Partition, starts: dict[str, int], name: str, row: int) -> int:
    name = check_choice("list", name, linkage.names)
    if not isinstance(row, Integral) or not 0 <= row < len(linkage.lists[name]):
        raise InputError(
            f"The list {name!r} has rows 0 to {len(linkage.lists[name]) - 1:,}, and no row {row!r}."
        )
    return starts[name] + row


def _key(fields: dict[str, Any]) -> Key:
    key = Key(**fields)
    columns, defaults = (tuple(map(tuple, fields[name])) for name in ("columns", "defaults"))
    return replace(
        key, columns=columns, defaults=defaults, age=key.age and (key.age[0], key.age[1])
    )
