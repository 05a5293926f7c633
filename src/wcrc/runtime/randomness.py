"""The one way from a user's seed to random numbers."""

import numpy as np

from wcrc.errors import check_count

Seed = int | np.random.Generator | None


def generator(seed: Seed) -> np.random.Generator:
    """Return the generator for `seed`. No seed means 0, so that a rerun gives the same figures."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(0 if seed is None else check_count("seed", seed, least=0))
