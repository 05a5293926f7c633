"""`Keyed`: records' keys with the values that they use, so that any of them can travel alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.linkage.joint.keys import Key
from wcrc.linkage.joint.records import Records
from wcrc.linkage.joint.values import Values
from wcrc.spark.rows import numbered


@dataclass(frozen=True)
class Keyed:
    """A column of `Rows`.

    Attributes
    ----------
    codes : int32 array, rows × keys × slots
        As in `Records`, but each key's codes count from 0.
    texts, rarities : list of arrays
        For each key, its distinct values and their rarities over all lists.
    """

    codes: np.ndarray
    texts: list[pa.Array]
    rarities: list[np.ndarray]

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: np.ndarray) -> "Keyed":
        """Return the given rows, with only their own values."""
        codes = self.codes.take(rows, axis=0)
        texts, rarities = [], []
        for k, (text, rarity) in enumerate(zip(self.texts, self.rarities, strict=True)):
            own = codes[:, k]
            index, used = numbered(np.append(np.int32(-1), own))
            own[:] = index[1:].reshape(own.shape) - 1
            texts.append(text.take(used[1:]))
            rarities.append(rarity[used[1:]])
        return Keyed(codes, texts, rarities)

    @classmethod
    def concatenate(cls, parts: Sequence["Keyed"]) -> "Keyed":
        """Put the parts end to end, with one code for each value."""
        ends = np.cumsum([0, *map(len, parts)])
        keys, slots = parts[0].codes.shape[1], max(part.codes.shape[2] for part in parts)
        codes = np.full((ends[-1], keys, slots), -1, np.int32)
        texts, rarities = [], []
        for k in range(keys):
            merged = pc.dictionary_encode(pa.concat_arrays([part.texts[k] for part in parts]))
            index, start = merged.indices.to_numpy(), 0
            for part, row in zip(parts, ends, strict=False):
                recode = np.append(index[start : start + len(part.texts[k])], np.int32(-1))
                codes[row : row + len(part), k, : part.codes.shape[2]] = recode[part.codes[:, k]]
                start += len(part.texts[k])
            texts.append(merged.dictionary)
            rarities.append(np.zeros(len(merged.dictionary), np.uint8))
            rarities[k][index] = np.concatenate([part.rarities[k] for part in parts])
        return cls(codes, texts, rarities)


def aligned(parts: Sequence[Keyed]) -> list[Keyed]:
    """Return the parts with their values in common, so that their codes can be compared."""
    if len(parts) == 1:
        return list(parts)
    whole = Keyed.concatenate(parts)
    codes = np.split(whole.codes, np.cumsum([len(part) for part in parts[:-1]]))
    return [
        Keyed(own[:, :, : part.codes.shape[2]], whole.texts, whole.rarities)
        for own, part in zip(codes, parts, strict=True)
    ]


def as_records(keys: Sequence[Key], parts: Sequence[Keyed]) -> list[Records]:
    """Return the parts as the kernels take them, all with one `Values`."""
    parts = aligned(parts)
    values = Values.build(keys, parts[0].texts, parts[0].rarities)
    first = values.first.astype(np.int32)[:, None]
    shifted = (part.codes + first * (part.codes >= 0) for part in parts)
    return [Records(np.ascontiguousarray(codes), values) for codes in shifted]
