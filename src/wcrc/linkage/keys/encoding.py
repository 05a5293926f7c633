"""From lists in memory to `Records`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.io.lists import Coded
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.frequencies import ValueTally, rarities, weigh_agreement
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.values import Values, tidy
from wcrc.runtime import threads


def encode(
    keys: Sequence[Key], columns: Sequence[Coded]
) -> tuple[list[Records], list[list[ValueTally]], Sequence[float]]:
    """Return each list's records, all with one `Values`, and what `Backend.prepare` returns."""

    def describe(k: int) -> tuple[pa.Array, list[np.ndarray], np.ndarray, list[ValueTally], float]:
        text, codes = _tidy_codes(keys[k], columns[k])
        counts = [np.bincount(part + 1, minlength=len(text) + 1)[1:] for part in codes]
        tallies = [ValueTally.of(count) for count in counts]
        rarity = rarities(counts, tallies)
        return text, codes, rarity, tallies, weigh_agreement(counts, rarity)

    described = threads.each(describe, range(len(keys)))
    texts, codes, rarity, tallies, weighed = zip(*described, strict=True)
    values = Values.build(keys, texts, rarity)

    def stack(parts: Sequence[np.ndarray]) -> Records:
        firsts = values.first.tolist()
        shifted = [part + np.int32(n) * (part >= 0) for part, n in zip(parts, firsts, strict=True)]
        return Records(np.stack(shifted, axis=1, dtype=np.int32)[:, :, None].copy(), values)

    records = threads.each(stack, zip(*codes, strict=True))
    return records, [list(row) for row in zip(*tallies, strict=True)], weighed


def _tidy_codes(key: Key, column: Coded) -> tuple[pa.Array, list[np.ndarray]]:
    text, codes = tidy(key, column.values), list(column.codes.values())
    if text is column.values:
        return text, codes
    encoded = pc.dictionary_encode(text)
    recode = np.append(encoded.indices.fill_null(-1), -1).astype(np.int32)
    return encoded.dictionary, [recode[part] for part in codes]
