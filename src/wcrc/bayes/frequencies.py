"""What each list shows by itself, where no two records match: how its values spread and repeat."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln

from wcrc.bayes.records import BlockedLists

_WEIGHTS = np.array([float(f"{10 ** (step / 10):.2g}") for step in range(-60, 31)])
# The lists reject a weight whose log-likelihood is this far below the best. The margin is wide, as
# errors and values that no record shows both make the lists look more even than θ is.
_REJECTED = 6


class Frequencies:
    """The records of the blocks, in samples: a sample is one list's part of one block."""

    def __init__(self, records: BlockedLists) -> None:
        sizes = [size for part in records.blocks for size in (part.n1, part.n2)]
        self._samples = len(sizes)
        self._sample = np.repeat(np.arange(len(sizes)), sizes)
        self._codes = np.concatenate([part.codes for part in records.blocks]).T

    def equal_pairs(self, keys: Sequence[int], among: Sequence[int]) -> np.ndarray:
        """Return each sample's pairs that agree on `keys`, of records with all the keys `among`."""
        sizes, sample = self._classes(keys, among)
        return np.bincount(sample, sizes * (sizes - 1) / 2, self._samples)

    def dirichlet_weight(self, keys: Sequence[int], given: Sequence[int], cells: int) -> float:
        """Return the weight nearest to 1 that the samples don't reject, for `keys` given others.

        A weight of 1 expects some values to be several times as common as others. Where they are
        more even, a model with that weight blames errors for it, and so links too much.
        """
        every = [*given, *keys]

        def rising(start: np.ndarray, classes: Sequence[int]) -> np.ndarray:
            sizes, times = np.unique(self._classes(classes, every)[0], return_counts=True)
            return (gammaln(start[:, None] + sizes) - gammaln(start[:, None])) @ times

        likelihood = rising(_WEIGHTS, every) - rising(cells * _WEIGHTS, given)
        allowed = _WEIGHTS[likelihood >= likelihood.max() - _REJECTED]
        return float(min(allowed, key=lambda weight: abs(math.log(weight))))

    def _classes(self, keys: Sequence[int], among: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the size and the sample of each class of records that agree on `keys`."""
        known = (self._codes[list(among)] > 0).all(axis=0)
        which = sample = self._sample[known]
        for key in keys:
            codes = self._codes[key, known]
            which = pd.factorize(which * (int(codes.max(initial=0)) + 1) + codes)[0]
        sizes = np.bincount(which)
        owner = np.zeros(len(sizes), int)
        owner[which] = sample
        return sizes, owner
