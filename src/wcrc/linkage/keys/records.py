"""`Records`: a batch of records as codes into a table of values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wcrc.linkage.keys.columns import KeyColumns
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.standardise import standardise
from wcrc.linkage.keys.values import ValueTable


@dataclass(frozen=True, eq=False)
class Records:
    """Records of any of the lists, ready to be compared.

    Attributes
    ----------
    codes : int32 array, records × keys
        Rows of the table's values, or -1.
    lists, ids, persons, digests : arrays
        As those of `KeyColumns`.
    table : ValueTable
    """

    codes: np.ndarray
    lists: np.ndarray
    ids: np.ndarray
    persons: np.ndarray
    digests: np.ndarray
    table: ValueTable

    @classmethod
    def build(cls, keys: Sequence[Key], batch: KeyColumns) -> "Records":
        """Code the keys of a batch."""
        columns = standardise(keys, batch)
        table = ValueTable.build(keys, [column.values for column in columns])
        codes = np.empty((len(batch), len(keys)), np.int32)
        for k, column in enumerate(columns):
            codes[:, k] = column.codes + np.int32(table.first_value[k]) * (column.codes >= 0)
        return cls(codes, batch.lists, batch.ids, batch.persons, batch.digests, table)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def keys(self) -> tuple[Key, ...]:
        """The keys, in the order of the columns of `codes`."""
        return self.table.keys

    @cached_property
    def present(self) -> np.ndarray:
        """For each record, a bit for each key that has a value."""
        bits = np.zeros(len(self), np.int64)
        for k in range(len(self.keys)):
            bits |= (self.codes[:, k] >= 0).astype(np.int64) << k
        return bits

    def take(self, rows: np.ndarray) -> "Records":
        """Return some of the records. They share the table."""
        fields = ("codes", "lists", "ids", "persons", "digests")
        return replace(self, **{name: getattr(self, name).take(rows, axis=0) for name in fields})
