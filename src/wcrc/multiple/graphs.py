"""The decomposable graphs on a set of lists. A set of lists is a bit mask throughout."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class DecomposableGraphs:
    """Each graph as a perfect elimination order: a list, then its neighbours among the later ones.

    Attributes
    ----------
    families : uint8 array, graphs × lists
        Each list with those neighbours. Every clique is among them.
    powers : sparse array, graphs × sets of lists
        A graph's distribution is the product of the margins on these sets, to these powers: 1 for
        a clique, and -1 each time that a set separates cliques.
    """

    families: np.ndarray
    powers: sparse.csr_array

    def describe(self, graph: int, names: tuple[str, ...]) -> str:
        """Return a graph as the formula of its log-linear model."""
        from wcrc.loglinear.formula.terms import quote

        sets = self.families[graph].tolist()
        cliques = sorted(
            [k for k in range(len(names)) if one >> k & 1]
            for one in sets
            if not any(one & other == one != other for other in sets)
        )
        return "~ " + " + ".join("*".join(quote(names[k]) for k in clique) for clique in cliques)


@cache
def decomposable_graphs(lists: int) -> DecomposableGraphs:
    """Try every graph: it is decomposable if lists whose neighbours form a clique can be removed
    one by one until none is left."""
    edges = list(itertools.combinations(range(lists), 2))
    codes = np.arange(1 << len(edges), dtype=np.uint32)
    bits = (1 << np.arange(lists)).astype(np.uint8)
    near = np.repeat(bits[:, None], len(codes), axis=1)  # each list with its neighbours
    for place, (a, b) in enumerate(edges):
        joined = (codes >> place & 1).astype(np.uint8)
        near[a] |= joined << b
        near[b] |= joined << a
    left, families = np.full(len(codes), bits.sum(), np.uint8), np.zeros_like(near)
    for _, k in itertools.product(range(lists), repeat=2):
        family = near[k] & left
        removable = family & bits[k] > 0
        for other in range(lists):
            removable &= (family & bits[other] == 0) | (family & near[other] == family)
        families[k] |= family * removable
        left ^= bits[k] * removable
    families = families.T[left == 0]
    powers = sparse.csr_array(
        (
            np.tile(np.repeat([1.0, -1.0], lists), len(families)),
            np.hstack([families, families ^ bits]).ravel().astype(np.int32),
            np.arange(len(families) + 1) * 2 * lists,
        ),
        (len(families), 1 << lists),
    )
    powers.sum_duplicates()
    powers.eliminate_zeros()
    return DecomposableGraphs(families, powers)
