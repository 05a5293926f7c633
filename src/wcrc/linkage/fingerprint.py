"""A short code that tells one linkage from another, so that an audit can't be misapplied."""

import hashlib
import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

HEAD_ROWS = 20


def members_sum(members: np.ndarray) -> int:
    """Hash the entities, in any order. The sums of parts add up to the whole's, modulo 2**64."""
    state = np.zeros(len(members), np.uint64)
    for rows in members.T:
        state += (rows.astype(np.int64) + 2).astype(np.uint64)
        state *= np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> np.uint64(29)
    return int(state.sum(dtype=np.uint64))


def fingerprint(sizes: Mapping[str, int], heads: list[pd.DataFrame], members_total: int) -> str:
    """Combine the lists' names, sizes and first `HEAD_ROWS` rows with `members_sum`.

    Review sheets carry this code, so the recipe is part of the stored format.
    """
    rows = [head.astype(object).to_numpy(na_value=None).tolist() for head in heads]
    text = json.dumps([list(sizes.items()), rows, members_total % 2**64], default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
