"""`latent_classes`: a Dirichlet-process mixture of classes in which the lists are independent."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from wcrc.bayes import plots
from wcrc.errors import InputError, check_count
from wcrc.limits import Limit
from wcrc.multiple import posterior, strata
from wcrc.multiple.captures import Captures
from wcrc.multiple.class_sampler import Histories, run_chain
from wcrc.numerics.chains import effective_size, r_hat
from wcrc.runtime import progress, threads
from wcrc.runtime.randomness import Seed, generator
from wcrc.tables.read import read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLASSES = Limit(100, "classes", "The prior leaves most of them empty: use fewer.")
_DRAWS = Limit(10_000_000, "draws", "Use fewer chains or draws.")
_SETTLING = 20  # iterations that are dropped after each change to another replicate
_MOST_STEPS, _FEWEST_STEPS = 400, 4
_WORK = 2_000_000  # multiplications to spend on one trajectory
_MOST_R_HAT, _LEAST_ESS = 1.05, 200


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatentClassEstimate(posterior.PosteriorEstimate):
    """The posterior of the latent-class model.

    Attributes
    ----------
    posterior : dict of str to array
        Chains × draws of ``N`` and of ``classes``, the number that hold someone. ArviZ reads it.
    r_hat, ess : float
        For N: how far the chains disagree (1 if they don't), and its effective draws.
    classes : int
        The most classes that were allowed.
    """

    posterior: dict[str, np.ndarray]
    r_hat: float
    ess: float
    classes: int

    def plot_trace(self) -> "Figure":
        """Draw each chain's path and histogram, for N and for the number of classes."""
        return plots.trace(self.posterior)

    def _details(self) -> list[tuple[str, str]]:
        chains, draws = self.posterior["N"].shape
        return [
            *super()._details(),
            ("Classes in use", f"{self.posterior['classes'].mean():.1f} of {self.classes}"),
            ("Chains", f"{chains} of {draws:,} draws"),
            ("Mixing of N", f"R-hat {self.r_hat:.3f}, {self.ess:,.0f} effective draws"),
        ]

    def _fields(self) -> dict[str, Any]:
        chains, draws = self.posterior["N"].shape
        return super()._fields() | {
            "classes": self.classes,
            "chains": chains,
            "draws": draws,
            "r_hat": self.r_hat,
            "ess": self.ess,
        }


def latent_classes(
    table: Any,
    *,
    by: strata.By = None,
    classes: int = 10,
    concentration: tuple[float, float] = (0.25, 0.25),
    chains: int = 4,
    draws: int = 2500,
    seed: Seed = None,
) -> LatentClassEstimate | strata.StratumTotal:
    """Estimate a population that is a mixture of unknown classes, as the R package LCMCR does.

    Within a class the lists are independent. The number of classes is learnt from the table.

    Parameters
    ----------
    table : CaptureTable, path or DataFrame
        Of three to 64 lists. Covariates are summed over, unless `by` names them. A corrected
        table's uncertainty goes into the posterior.
    by : str or list of str, optional
        Estimate each level of these covariates on its own, and add up the draws.
    classes : int
        The most classes.
    concentration : two floats
        The shape and the rate of the Gamma prior on the Dirichlet process's concentration.
    chains, draws : int
        The chains, and the draws kept from each after a warm-up of a quarter as many.
    seed : int or Generator, optional

    Returns
    -------
    Estimate
        Its ``population`` is the posterior median. It has ``quantile()``, ``r_hat``, ``ess``,
        ``posterior`` and ``plot_trace()``; or, with `by`, ``strata`` and ``fits``.

    References
    ----------
    Manrique-Vallier, D. (2016). Bayesian population size estimation using Dirichlet process
    mixtures. Biometrics 72, 1246–1254.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> counts = pd.DataFrame({
    ...     "a": [1, 0, 1, 0, 1, 0, 1], "b": [0, 1, 1, 0, 0, 1, 1], "c": [0, 0, 0, 1, 1, 1, 1],
    ...     "count": [125] * 7,
    ... })
    >>> round(wcrc.multiple.latent_classes(counts, seed=1).population, -2)
    1000.0
    """
    classes, chains = check_count("classes", classes), check_count("chains", chains)
    draws, prior = check_count("draws", draws, least=100), _check_prior(concentration)
    _CLASSES.check(classes, "The model")
    _DRAWS.check(chains * draws, "The run")
    rng = generator(seed)

    def fit(part: Captures) -> LatentClassEstimate:
        sizes, occupied = _sample(part, classes, prior, chains, draws, rng)
        size = posterior.PosteriorSize(sizes.ravel(), sizes.ravel())
        disagreement, ess = r_hat(sizes), effective_size(sizes)
        warnings = posterior.prior_warnings(size, part.counts.shape[1])
        if disagreement > _MOST_R_HAT or ess < _LEAST_ESS:
            warnings.append(
                f"The chains disagree or mix slowly (R-hat {disagreement:.2f}, {ess:,.0f} "
                "effective draws), so another seed may give another estimate. Raise `draws`."
            )
        if classes > 1 and (occupied == classes).mean() > 0.5:
            warnings.append(
                f"All {classes} classes are in use in most draws, so that bound may be shaping "
                "the estimate. Raise `classes`."
            )
        return LatentClassEstimate.of(
            size,
            part,
            method="Bayesian latent classes",
            estimator="latent_classes",
            warnings=warnings,
            posterior={"N": sizes, "classes": occupied},
            r_hat=disagreement,
            ess=ess,
            classes=classes,
        )

    return strata.estimate(Captures.of_table(read_table(table), posterior.REPLICATES, rng), by, fit)


def _check_prior(given: Any) -> tuple[float, float]:
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    if len(values) != 2 or not all(isinstance(x, Real) and 0 < float(x) < math.inf for x in values):
        raise InputError(
            f"concentration must be two positive numbers, a shape and a rate, not {given!r}."
        )
    return float(values[0]), float(values[1])


def _sample(
    captures: Captures,
    classes: int,
    prior: tuple[float, float],
    chains: int,
    draws: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return chains × draws of N, and of the classes in use."""
    membership, frequencies = captures.by_history()
    tables = posterior.tables_of(frequencies)
    if len(tables) == 1 and (tables % 1).any():
        tables = tables.repeat(posterior.REPLICATES, axis=0)
    # Systematic rounding: each cell is right on average, and the total is off by less than one.
    edges = np.floor(tables.cumsum(axis=1) + rng.uniform(1e-6, 1 - 1e-6, (len(tables), 1)))
    tables = np.diff(edges, prepend=0, axis=1)
    row, lists = np.nonzero(membership)
    histories = Histories(np.searchsorted(row, np.arange(len(membership) + 1)), lists.astype("u8"))
    steps = int(np.clip(_WORK // (len(lists) * classes), _FEWEST_STEPS, _MOST_STEPS))
    table_of = posterior.runs(chains * draws, len(tables)).reshape(chains, draws)
    shape, warmup = (membership.shape[1], classes), draws // 4

    def chain(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
        wanted, stream = job
        repeats = 1 + _SETTLING * (np.diff(wanted, prepend=wanted[0]) > 0)
        repeats[0] += warmup
        schedule = wanted.repeat(repeats)
        trace = run_chain(histories, tables, schedule, warmup, shape, prior, steps, stream)
        advance()
        return trace[repeats.cumsum() - 1]

    with progress.task("Chains", chains) as advance:
        traces = np.array(threads.each(chain, zip(table_of, rng.spawn(chains), strict=True)))
    return tables.sum(axis=1)[table_of] + traces[..., 0], traces[..., 1]
