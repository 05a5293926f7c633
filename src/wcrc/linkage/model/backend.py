"""`Backend`: all that the joint model asks of the place where the records are.

Every answer is a sum over partitions or a sample of bounded size. Lists go by their position.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.frequencies import ValueTally
from wcrc.linkage.keys.records import Join, Records
from wcrc.linkage.model.weights import Scorer
from wcrc.linkage.search.patterns import Patterns
from wcrc.linkage.search.pool import PairSearch, Weighing


class Closing(NamedTuple):
    """The totals of a finished step."""

    links: int
    linked: float  # the sum of the links' probabilities
    kept: float  # the same for all pairs of at least `pool.KEPT`
    found: float  # and for all candidates


class Matching(Protocol):
    """One step: the entities so far, on the left, against the records of the next list.

    Rows are *open* until they are settled. The *pool* is the candidate pairs of open rows.
    """

    def presence(self) -> tuple[Counter[int], Counter[int]]:
        """Return `Records.presence` of the left and the right side."""

    def measure(self, joins: Sequence[Join]) -> list[int]:
        """Return the number of pairs of open rows that each join finds, without making them."""

    def search(self, search: PairSearch) -> np.ndarray:
        """Add to the pool what `PairSearch.sift` keeps, and return the sum of its other results."""

    def believe(self, weighing: Weighing) -> np.ndarray:
        """Update the pool's probabilities. Return `count_outcomes` of it and of what left it."""

    def settle(self, weighing: Weighing) -> tuple[Patterns, Patterns]:
        """Update the probabilities, and close the rows of the sure pairs.

        The pool loses all pairs of those rows, and the pairs below `pool.NEGLIGIBLE`. Return the
        patterns of the sure pairs, and of the other pairs above `pool.LIKELY`.
        """

    def close(self, weighing: Weighing) -> Closing:
        """Update the probabilities, and link the pairs above `pool.LINKED`.

        The linked records join their entities (`records.absorb`), and the others start new ones.
        """


class Backend(Protocol):
    """The lists of one job.

    Attributes
    ----------
    names : sequence of str
    kinds : sequence of str
        For each key, ``"text"``, ``"number"`` or ``"date"``.
    warnings : list of str
        On the keys' values. They are complete after `prepare`.
    """

    names: Sequence[str]
    kinds: Sequence[str]
    warnings: list[str]

    def sample_values(self) -> list[list[str]]:
        """Return each key's folded values, but for missing ones, in the samples of all lists."""

    def prepare(self, keys: Sequence[Key]) -> tuple[list[list[ValueTally]], Sequence[float]]:
        """Tidy the values and give them their rarities.

        Return the tallies, lists × keys, and each key's `weigh_agreement` of all its values.
        """

    def sample(self, position: int) -> Records:
        """Return the `sample_size` records of a list that have the lowest `sample_priorities`."""

    def presence(self, position: int) -> Counter[int]:
        """Return `Records.presence` of a list."""

    def measure_within(self, position: int, joins: Sequence[Join]) -> list[int]:
        """Return the number of pairs within a list that each join finds."""

    def search_within(self, position: int, search: PairSearch) -> Patterns:
        """Hold on to the pairs that `PairSearch.sift_within` keeps, and return the patterns."""

    def mark_duplicates(self, position: int, scorer: Scorer, floor: float, merge: bool) -> int:
        """Mark the `duplicates.originals` of the held pairs with a ratio above `floor`.

        Return the number of duplicates. With `merge`, later steps leave them out.
        """

    def begin(self, position: int) -> Matching:
        """Start the step that adds a list. Position 1 starts afresh from the first list."""
