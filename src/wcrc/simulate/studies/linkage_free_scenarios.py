"""The scenarios of Račinskij, Smith and van der Heijden (2019), and their published results."""

from itertools import combinations_with_replacement
from typing import NamedTuple

M = {
    "6,1": (0.7, 0.75, 0.8, 0.85, 0.9, 0.95),
    "6,2": (0.9,) * 6,
    "4,1": (0.7, 0.8, 0.9, 0.95),
    "4,2": (0.9,) * 4,
}
U = {
    "6,1": (0.001, 0.01, 0.05, 0.1, 0.15, 0.2),
    "6,2": (0.05, 0.1, 0.15, 0.2, 0.2, 0.25),
    "6,4": (0.005,) * 6,
    "4,1": (0.001, 0.01, 0.1, 0.2),
    "4,2": (0.01, 0.05, 0.1, 0.2),
    "4,3": (0.005, 0.01, 0.01, 0.03),
    "4,4": (0.005,) * 4,
}
U |= {f"{name},r": values[::-1] for name, values in U.items()}


class PatternScenario(NamedTuple):
    """A population, the coverage of each list, and the names of its vectors in `M` and `U`."""

    N: int
    p1: float
    p2: float
    m: str
    u: str


_SIZES = (1000, 150)
_COVERAGES = (0.5, 0.7, 0.9)

# In the paper's order.
SCENARIOS = [
    *(
        PatternScenario(size, p1, p2, "6,1", u)
        for size in _SIZES
        for p1, p2 in combinations_with_replacement(_COVERAGES, 2)
        for u in ("6,1", "6,1,r")
    ),
    *(
        PatternScenario(size, p, p, "4,1", u)
        for size in _SIZES
        for p in _COVERAGES
        for u in ("4,1", "4,1,r", "4,2", "4,2,r")
    ),
    *(
        PatternScenario(size, 0.7, 0.7, m, u + order)
        for m, u in (("6,1", "6,2"), ("4,1", "4,3"))
        for size in _SIZES
        for order in ("", ",r")
    ),
    *(
        PatternScenario(size, 0.7, 0.7, m, u)
        for m, u in (("6,2", "6,4"), ("4,2", "4,4"))
        for size in _SIZES
    ),
]

# The estimator's relative bias and relative standard error in each scenario, in percent.
PUBLISHED_BIAS = (
    0.15, 0.13, 0.09, 0.07, 0.04, 0.03, 0.04, 0.02, 0.02, 0.02, 0.02, 0.01,
    0.93, 0.71, 0.45, 0.33, 0.15, 0.11, 0.22, 0.17, 0.09, 0.08, 0.06, 0.04,
    0.31, -0.34, 1.31, -2.03, 0.14, -0.12, 0.68, -1.11, 0.05, -0.02, 0.39, -0.72,
    1.07, 0.00, 1.23, -1.69, 0.33, -0.11, 0.66, -1.10, 0.10, -0.05, 0.39, -0.61,
    0.41, -0.08, 0.97, 0.04, 0.04, 0.02, 0.32, 0.21, 0.02, 0.14, 0.01, 0.19,
)  # fmt: skip
PUBLISHED_RSE = (
    4.71, 3.82, 3.59, 2.74, 2.77, 1.88, 2.80, 2.01, 2.27, 1.48, 1.94, 1.21,
    10.69, 9.38, 7.61, 6.36, 5.26, 3.89, 5.60, 4.40, 4.16, 2.91, 3.40, 2.18,
    6.63, 6.21, 12.94, 11.13, 4.31, 4.32, 8.91, 8.26, 3.20, 3.36, 6.81, 6.68,
    13.52, 11.06, 17.91, 15.22, 7.88, 6.27, 11.40, 10.04, 5.45, 4.19, 8.34, 7.61,
    8.47, 7.83, 13.33, 10.75, 2.72, 2.37, 5.65, 4.93, 1.38, 3.59, 1.79, 4.04,
)  # fmt: skip

# Table 2: the bootstrap's mean relative standard error, and its 95% interval's coverage.
PUBLISHED_BOOTSTRAP = {
    PatternScenario(1000, 0.5, 0.5, "6,1", "6,1"): (4.71, 96.1),
    PatternScenario(1000, 0.7, 0.9, "6,1", "6,1"): (2.26, 94.8),
    PatternScenario(1000, 0.9, 0.9, "6,1", "6,1"): (1.94, 95.6),
    PatternScenario(150, 0.5, 0.5, "6,1", "6,1"): (10.93, 96.4),
    PatternScenario(150, 0.7, 0.9, "6,1", "6,1"): (4.18, 94.9),
    PatternScenario(150, 0.9, 0.9, "6,1", "6,1"): (3.38, 95.2),
    PatternScenario(1000, 0.5, 0.5, "4,1", "4,1"): (6.66, 94.2),
    PatternScenario(1000, 0.7, 0.9, "4,1", "4,2"): (7.86, 98.6),
    PatternScenario(1000, 0.9, 0.9, "4,1", "4,1"): (3.19, 94.9),
    PatternScenario(150, 0.5, 0.5, "4,1", "4,1"): (13.94, 95.8),
    PatternScenario(150, 0.7, 0.9, "4,1", "4,2"): (9.82, 98.4),
    PatternScenario(150, 0.9, 0.9, "4,1", "4,1"): (5.41, 96.5),
}
