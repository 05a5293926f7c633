"""Covariates: a column's values as levels, which must mean the same on all lists."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc import limits
from wcrc.errors import InputError
from wcrc.io.coded import Coded, encode
from wcrc.io.values import arrays
from wcrc.io.values.text import name_key

_SHOWN = 6
_RARE = 5  # a level on fewer records is not named in a message, as it could point to a person
_LIKELY_SEEN, _SURELY_SEEN = 5, 20  # records expected in levels before their absence tells
_SPACED_SIGN = re.compile(r" ?([-+/<>=]) ?")
_NUMBER = re.compile(r"((?:^-)?\d{1,30}(?:\.\d{1,30})?)")


def encode_levels(
    name: str, columns: Mapping[str, pd.Series], rows: Mapping[str, np.ndarray] | None = None
) -> Coded:
    """Code a covariate, with its levels' labels in natural order, and check that they correspond.

    Spellings that differ only in case, spacing or a final full stop are one level. `rows` says
    how many records each entry stands for, if not one.
    """
    coded = encode(name, columns, fold=False, must_overlap=False, rows=rows)
    limits.LEVELS.check(len(coded.values), f"The covariate {name!r}")
    spellings = coded.values.to_pylist()
    used = {  # the missing values' code, -1, counts in the last place
        key: arrays.tally(codes, len(spellings) + 1, rows[key] if rows else 1)[:-1]
        for key, codes in coded.codes.items()
    }
    keys = [_SPACED_SIGN.sub(r"\1", name_key(text)).removesuffix(".") or text for text in spellings]
    labels: dict[str, str] = {}
    for place in np.argsort(-np.sum(list(used.values()), axis=0), kind="stable"):
        labels.setdefault(keys[place], spellings[place])  # the commonest spelling
    level_of = {key: level for level, key in enumerate(sorted(labels, key=_natural))}
    levels = np.array([*(level_of[key] for key in keys), -1], np.int32)
    names = [labels[key] for key in level_of]
    sizes = {key: np.bincount(levels[:-1], n, len(names)) for key, n in used.items() if n.any()}
    return replace(
        coded,
        values=pa.array(names, pa.string()),
        codes={key: levels[codes] for key, codes in coded.codes.items()},
        warnings=(*coded.warnings, *_check(name, names, sizes)),
    )


def _natural(key: str) -> tuple[list[str | float], str]:
    """Order 2 before 10, and 5-9 before 10-14."""
    parts = _NUMBER.split(key)
    return [float(part) if place % 2 else part for place, part in enumerate(parts)], key


def _check(name: str, labels: list[str], rows: Mapping[str, np.ndarray]) -> list[str]:
    """Refuse levels that don't correspond, and warn of those that may not."""
    warnings = []
    everyone = np.sum(list(rows.values()), axis=0)
    for key, own in rows.items():
        others = everyone - own
        if not others.any():
            continue
        only_here, only_there = own * (others == 0), others * (own == 0)
        share_here, share_there = only_here.sum() / own.sum(), only_there.sum() / others.sum()
        # A list that covers just some of the levels is usual. Two codings leave gaps on both sides.
        if min(share_here, share_there) < 0.05:
            continue
        gaps = (
            f"list {key!r} has {_some(labels, only_here)}, where the other lists have "
            f"{_some(labels, only_there)}"
        )
        remedy = (
            f"Give them one coding, as in read_lists(recode={{{key!r}: {{{name!r}: "
            "{'old': 'new'}}}) or --recode."
        )
        expected = min(share_here * others.sum(), share_there * own.sum())
        if share_here == 1 or (min(share_here, share_there) > 0.5 and expected >= _SURELY_SEEN):
            raise InputError(
                f"The levels of the covariate {name!r} don't correspond across the lists: "
                f"{gaps}. {remedy}"
            )
        if expected >= _LIKELY_SEEN:
            warnings.append(
                f"Some levels of the covariate {name!r} may not correspond across the lists: "
                f"{gaps}. {remedy}"
            )
    return warnings[:1]


def _some(labels: list[str], rows: np.ndarray) -> str:
    """Name the commonest of the levels that have `rows`."""
    present = np.flatnonzero(rows)
    # A handful of levels are categories however few their records; among many, rare ones are not.
    named = present if len(labels) <= _SHOWN else present[rows[present] >= _RARE]
    named = np.sort(named[np.argsort(-rows[named], kind="stable")][:_SHOWN])
    shown = ", ".join(repr(labels[level]) for level in named)
    if len(named) == len(present):
        return shown
    return (
        f"{shown} and {len(present) - len(named):,} more" if shown else f"{len(present):,} levels"
    )
