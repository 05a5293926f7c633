"""`LinkageModel`: all parameters of the joint model, and the likelihood ratios that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.linkage.keys.comparators import (
    CLOSE,
    DEFAULT,
    EQUAL,
    LEVELS,
    MISSING,
    NEAR,
    ONE_WORD,
    Key,
)
from wcrc.linkage.model.likelihood import Likelihood, number_pairs
from wcrc.linkage.model.matches import MatchModel
from wcrc.linkage.model.non_matches import NonMatchModel
from wcrc.linkage.model.prior import PartitionPrior


@dataclass(frozen=True, eq=False)
class LinkageModel:
    """The model of matches and of non-matches, and the prior on partitions.

    Attributes
    ----------
    keys : tuple of Key
    sizes, held : int arrays
        Each list's records, and a bit for each key that it has.
    matches : MatchModel
    non_matches : NonMatchModel
    prior : PartitionPrior
        Of the entities as far as the search finds them.
    same_person : float array
        For each pair of lists, the pairs of records that are found to be of one person.
    missed : float array
        For each pair of lists, the share of such pairs that the search misses.
    """

    keys: tuple[Key, ...]
    sizes: np.ndarray
    held: np.ndarray
    matches: MatchModel
    non_matches: NonMatchModel
    prior: PartitionPrior
    same_person: np.ndarray
    missed: np.ndarray

    @cached_property
    def pair_of(self) -> np.ndarray:
        """As `Likelihood.pair_of`."""
        return number_pairs(len(self.sizes))

    @cached_property
    def weighted(self) -> np.ndarray:
        """As `Likelihood.weighted`."""
        return np.array([key.weighted for key in self.keys])

    @cached_property
    def similar(self) -> np.ndarray:
        """The levels, keys × levels, of numbers that differ as little as spouses' ages do."""
        numbers = np.array([key.comparator == "number" for key in self.keys])
        return numbers[:, None] & np.isin(np.arange(LEVELS), (EQUAL, CLOSE, NEAR))

    @cached_property
    def in_common(self) -> np.ndarray:
        """The levels' chances, for different persons who have something of a key in common.

        That is a similar number, one word of a name that has several, or else a common value.
        """
        u, chances = self.non_matches.u, self.matches.m.copy()
        numbers, similar = self.similar.any(axis=1), u * self.similar
        chances[:, numbers] = similar[:, numbers] / similar[:, numbers].sum(axis=2, keepdims=True)
        names = np.array([key.comparator == "name" for key in self.keys])
        chances[names & (u[..., ONE_WORD] > 10 * u[..., EQUAL])] = np.arange(LEVELS) == ONE_WORD
        return chances

    @cached_property
    def scale(self) -> np.ndarray:
        """What m is divided by, besides the frequency, so that non-matches' ratios average 1.

        That is u, or in a weighted level their mean of 1 / frequency.
        """
        return np.where(self.weighted, self.non_matches.weighted_u, self.non_matches.u)

    @cached_property
    def related(self) -> np.ndarray:
        """How much commoner each level is among all non-matches than among unrelated persons."""
        ratio = self.non_matches.u / self.non_matches.independent
        ratio[:, :, MISSING] = 1
        return ratio

    @cached_property
    def likelihood(self) -> Likelihood:
        """The tables of ratios for the kernels."""
        m, others = self.matches.m[..., None], self.non_matches
        ratios = np.concatenate([self.matches.by_class, m], axis=3) / self.scale[..., None]
        # No difference speaks for a match.
        ratios[:, :, DEFAULT:] = np.minimum(ratios[:, :, DEFAULT:], 1)
        common = self.in_common / np.where(np.arange(LEVELS) == ONE_WORD, self.scale, others.u)
        ratios = np.concatenate([ratios, common[..., None]], axis=3) + 1e-12
        ratios *= self.related[..., None]
        ratios[:, :, MISSING] = 1
        classes = self.matches.shares / (1 - self.missed)[:, None, None]
        return Likelihood(
            self.pair_of,
            self.held,
            ratios,
            self.weighted,
            others.inverse,
            classes,
            others.relatives,
            others.rates,
        )

    def by_pair(self, square: np.ndarray) -> np.ndarray:
        """Turn a symmetric array, lists × lists, into one for each pair of lists."""
        flat = np.zeros(self.pair_of.max() + 1)
        flat[self.pair_of] = square
        return flat

    def pairs_among(self, sizes: np.ndarray) -> np.ndarray:
        """Count the pairs of records of each pair of lists, if those have the given sizes."""
        sizes = sizes.astype(float)
        return self.by_pair(np.outer(sizes, sizes) - np.diag(sizes * (sizes + 1) / 2))

    @property
    def match_rates(self) -> np.ndarray:
        """The share of the pairs of each two lists that are matches which the search finds."""
        return self.same_person / (self.pairs_among(self.sizes) + 1)
