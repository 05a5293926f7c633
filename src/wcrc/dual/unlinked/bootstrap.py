"""The parametric bootstrap of Račinskij, Smith and van der Heijden (2019, section 7)."""

from collections.abc import Callable

import numpy as np

_CELLS_AT_ONCE = 2_000_000


def draw_tables(
    population: int,
    coverage: tuple[float, float],
    by_class: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw two independent lists, then the patterns of their pairs, `size` times.

    Parameters
    ----------
    by_class : array, 2 × patterns
        The patterns' probabilities among matches and among non-matches, up to a factor.

    Returns
    -------
    counts : float array, size × patterns
    sizes : int array, size × 3
        The two lists' sizes and their overlap.
    """
    n1 = rng.binomial(population, coverage[0], size)
    overlap = rng.binomial(n1, coverage[1])
    n2 = overlap + rng.binomial(population - n1, coverage[1])
    counts = np.zeros((size, by_class.shape[1]))
    for pairs, chances in zip((overlap, n1 * n2 - overlap), by_class, strict=True):
        # NumPy gives the last cell what is left, so rounding is harmless if that is the largest.
        order = np.argsort(chances, kind="stable")
        counts[:, order] += rng.multinomial(pairs, chances[order] / chances.sum())
    return counts, np.column_stack([n1, n2, overlap])


def bootstrap(
    population: float,
    sizes: tuple[int, int],
    by_class: np.ndarray,
    refit: Callable[[np.ndarray], np.ndarray],
    replications: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the estimates from redrawn tables. `refit` takes tables, and returns each one's p."""
    whole = round(population)
    coverage = min(sizes[0] / population, 1), min(sizes[1] / population, 1)
    at_once = max(_CELLS_AT_ONCE // by_class.shape[1], 1)
    shares = [
        refit(draw_tables(whole, coverage, by_class, min(at_once, replications - done), rng)[0])
        for done in range(0, replications, at_once)
    ]
    return population / whole / np.maximum(np.concatenate(shares), 1e-100)
