"""How errors in the table move the estimate, for lists that are independent within cells."""

from dataclasses import dataclass

import numpy as np

# Each covariate cell is shrunk towards the whole population, with this prior weight in persons.
_PRIOR_PERSONS = 10


@dataclass(frozen=True, eq=False)
class Independence:
    """The independence estimate and its derivatives, with a leading axis for covariate cells.

    Attributes
    ----------
    population : float array
    variance : float array
        Under perfect linkage (Darroch 1958).
    per_person, per_record : float arrays
        The derivatives by the number of distinct persons, and by the size of each list.
    """

    population: np.ndarray
    variance: np.ndarray
    per_person: np.ndarray
    per_record: np.ndarray


def independence(sizes: np.ndarray, persons: np.ndarray) -> Independence:
    """Solve 1 - persons / N = Π (1 - size / N). `sizes` is cells × lists."""
    largest, total = sizes.max(axis=1), sizes.sum(axis=1)
    # Lists that nest or don't overlap put N on a boundary, where it has no derivatives.
    gap = np.minimum(0.5, (total - largest) / 3)
    persons = np.clip(persons, largest + gap, total - gap)
    low, high = np.log(persons), np.log(total**2 / gap)
    for _ in range(50):
        population = np.exp((low + high) / 2)
        log_unseen = np.log1p(-sizes / population[:, None]).sum(axis=1)
        short = -np.expm1(log_unseen) * population < persons
        low = np.where(short, np.log(population), low)
        high = np.where(short, high, np.log(population))
    absent = 1 - sizes / population[:, None]
    others = absent.prod(axis=1)[:, None] / absent
    slope = (persons - (others * sizes).sum(axis=1)) / population
    return Independence(
        population=population,
        variance=population * absent.prod(axis=1) / slope,
        per_person=1 / slope,
        per_record=-others / slope[:, None],
    )


def leverage(sizes: np.ndarray, persons: np.ndarray) -> np.ndarray:
    """Return how far one missed link moves N in each cell, against the cells taken together."""
    all_sizes = np.maximum(sizes.sum(axis=0, keepdims=True), 1)
    all_persons = persons.sum(keepdims=True)
    share = _PRIOR_PERSONS / all_persons
    cells = independence(sizes + share * all_sizes, persons + share * all_persons)
    return cells.per_person / independence(all_sizes, all_persons).per_person


def residual_variances(
    position: np.ndarray, shares: np.ndarray, gradient: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variance, in each stratum, of a record's part in the estimate.

    A person on several lists is counted by each list's sample. The gradient of their history is
    shared out among those lists so as to minimise Σ weight × variance, which is what combining
    the lists by generalised least squares does.

    Parameters
    ----------
    position : int array
        Each stratum's list.
    shares : float array, strata × histories
        The true histories expected in each stratum. What a row lacks of 1 is out of scope.
    gradient : float array
        The derivative of N by the frequency of each history.
    weight : float array
        The variance of each stratum's estimated total, per unit of variance among its records.
    """
    mass = weight[:, None] * shares
    own = position[:, None] == np.arange(position.max() + 1)
    by_list = own.T @ mass
    looseness = np.divide(1, by_list, out=np.zeros_like(by_list), where=by_list > 0)
    part = mass * looseness[position]
    stiffness = 1 / np.maximum(looseness.sum(axis=0), 1e-300)
    stiffness[~looseness.any(axis=0)] = 0
    system = np.diag(weight) - (own @ own.T) * (part @ mass.T) + (part * stiffness) @ part.T
    scale = weight**-0.5
    # The ridge settles the shifts between lists that leave every variance as it is.
    system = system * np.outer(scale, scale) + 1e-10 * np.eye(len(weight))
    mean = scale * np.linalg.solve(system, scale * (part @ (stiffness * gradient)))
    centre = own.T @ (mean[:, None] * part)
    value = centre + looseness * stiffness * (gradient - centre.sum(axis=0))
    outside = np.maximum(1 - shares.sum(axis=1), 0)
    return mean, (shares * (value[position] - mean[:, None]) ** 2).sum(axis=1) + outside * mean**2
