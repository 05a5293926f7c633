"""`Keyed`: records' keys with the values that they use, so that any of them can travel alone."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.values import Values


@dataclass(frozen=True)
class Keyed:
    """A column of `Rows`.

    Attributes
    ----------
    codes : int32 array, rows × keys × slots
        As in `Records`.
    text, rarity : arrays
        The values, one key after another, and their rarities over all lists.
    bounds : int array
        Where each key's values begin, and where the last key's end.
    """

    codes: np.ndarray
    text: pa.Array
    rarity: np.ndarray
    bounds: np.ndarray

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def spans(self) -> list[slice]:
        """The place of each key's values."""
        return [slice(*ends) for ends in itertools.pairwise(self.bounds.tolist())]

    def take(self, rows: np.ndarray) -> "Keyed":
        """Return the given rows, with only their own values."""
        codes = self.codes.take(rows, axis=0)
        seen = np.zeros(len(self.text) + 1, bool)  # the last place is that of code -1
        seen[codes] = True
        used = np.flatnonzero(seen[:-1])
        recode = np.empty(len(seen), np.int32)
        recode[used], recode[-1] = np.arange(len(used)), -1
        bounds = np.searchsorted(used, self.bounds)
        return Keyed(recode.take(codes), self.text.take(used), self.rarity[used], bounds)

    @classmethod
    def concatenate(cls, parts: Sequence["Keyed"]) -> "Keyed":
        """Put the parts end to end."""
        parts = aligned(parts)
        return replace(parts[0], codes=np.concatenate([part.codes for part in parts]))


def aligned(parts: Sequence[Keyed]) -> list[Keyed]:
    """Return the parts with one code for each value, in all of them. A null value is missing."""
    merged = pc.dictionary_encode(pa.concat_arrays([part.text for part in parts]))
    keys, words = np.arange(len(parts[0].bounds)), len(merged.dictionary)
    key = np.concatenate([np.repeat(keys[:-1], np.diff(part.bounds)) for part in parts])
    word = merged.indices.fill_null(-1).to_numpy()
    known = word >= 0
    values, index = np.unique((key * words + word)[known], return_inverse=True)
    recode, rarity = np.full(len(word), -1, np.int32), np.empty(len(values), np.uint8)
    recode[known], rarity[index] = index, np.concatenate([part.rarity for part in parts])[known]
    text, bounds = (
        merged.dictionary.take(values % max(words, 1)),
        np.searchsorted(values, keys * words),
    )
    recodes = np.split(recode, np.cumsum([len(part.text) for part in parts[:-1]], dtype=int))
    return [
        Keyed(np.append(own, np.int32(-1)).take(part.codes), text, rarity, bounds)
        for own, part in zip(recodes, parts, strict=True)
    ]


def as_records(keys: Sequence[Key], parts: Sequence[Keyed]) -> list[Records]:
    """Return the parts as the kernels take them, all with one `Values`."""
    parts = aligned(parts) if len(parts) > 1 else parts
    text, rarity, spans = parts[0].text, parts[0].rarity, parts[0].spans
    values = Values.build(keys, [text[span] for span in spans], [rarity[span] for span in spans])
    return [Records(part.codes, values) for part in parts]
