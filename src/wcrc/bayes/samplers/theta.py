"""The kept draws of θ, read back by the keys' names and values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcrc.bayes.prior import ThetaPrior
from wcrc.bayes.records import BlockedLists, key_index, spell
from wcrc.bayes.samplers.layout import table_shapes
from wcrc.errors import InputError, check_count


@dataclass(frozen=True, eq=False)
class Theta:
    """For each sampled block, chains × every `step`-th draw × the cells of its layout."""

    records: BlockedLists
    prior: ThetaPrior
    draws: dict[int, np.ndarray]
    step: int

    def frame(self, names: Sequence[str], position: int | None) -> pd.DataFrame:
        """See `HierarchicalPosterior.theta`."""
        keys = [key_index(name, self.records.names, "theta") for name in names]
        tables = [i for i, group in enumerate(self.prior.groups) if set(keys) & set(group)]
        if len(tables) != 1 or len(set(keys)) < len(keys):
            raise InputError(
                "theta takes one key, or several that depend on each other. For independent keys, "
                "multiply their own draws."
            )
        if position is None and not self.records.blocked:
            position = 0
        if position is None or check_count("block", position, least=0) not in self.draws:
            raise InputError(
                f"block must be the position in .blocks of one that is not tiny, not {position!r}."
            )
        block, draws = self.records.blocks[position], self.draws[position]
        shapes, group = table_shapes(block, self.prior), self.prior.groups[tables[0]]
        start, shape = sum(map(math.prod, shapes[: tables[0]])), shapes[tables[0]]
        table = draws[:, :, start : start + math.prod(shape)].reshape(-1, *shape)
        table = table[(slice(None), *(slice(1, None) if key in keys else 0 for key in group))]
        table = table.transpose(0, *(1 + sorted(keys).index(key) for key in keys)).astype(float)
        labels = []
        for axis, key in enumerate(keys, 1):
            values = spell(self.records.lists, self.records.keys[key], block.values[key])
            labels.append([*values, "(other)"][: table.shape[axis]])
            table = np.add.reduceat(table, np.arange(len(labels[-1])), axis=axis)
        columns = pd.MultiIndex.from_product(labels, names=list(names))
        return pd.DataFrame(
            table.reshape(len(table), -1),
            index=pd.MultiIndex.from_product(
                [range(len(draws)), np.arange(draws.shape[1]) * self.step], names=["chain", "draw"]
            ),
            columns=columns if len(keys) > 1 else columns.get_level_values(0),
        )
