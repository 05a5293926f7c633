"""The three estimators that start from the lists."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from wcrc.bayes import classical, misfit, totals
from wcrc.bayes.known import FEW_MATCHES, check_proper
from wcrc.bayes.prior import read_prior
from wcrc.bayes.records import read_records
from wcrc.bayes.results import HierarchicalPosterior, LinkedPosterior, SampledPosterior
from wcrc.bayes.samplers import sampling
from wcrc.bayes.samplers.agreement import Agreement
from wcrc.bayes.samplers.hit_miss import HitMiss
from wcrc.bayes.samplers.layout import lay_out, table_shapes
from wcrc.bayes.samplers.theta import Theta
from wcrc.bayes.size import Distribution, check_g, size_given
from wcrc.errors import warn
from wcrc.io.lists import ListsLike
from wcrc.runtime import progress
from wcrc.runtime.randomness import Seed, generator

_HYBRID_DRAWS = 20_000


def hierarchical(
    lists: ListsLike,
    on: Sequence[str],
    *,
    g: float = 2.0,
    dependent: Sequence[Sequence[str]] = (),
    dirichlet: float | Mapping[Any, float] | None = None,
    levels: Mapping[str, int] | None = None,
    block: str | Sequence[str] | None = None,
    sampling_fraction: float = 1.0,
    chains: int = 4,
    draws: int = 1000,
    thin: int | None = None,
    seed: Seed = None,
) -> HierarchicalPosterior:
    """Estimate the linkage and the population size together, by Tancredi and Liseo's model.

    The two lists are independent random samples. Each key shows the person's true value with
    chance β, and otherwise any of its values at random. True values are drawn from θ.

    Parameters
    ----------
    lists : mapping of two names to paths or frames
    on : list of str
        The keys, each taken as a category. A missing value is no evidence.
    g : float
        The prior on N is Γ(N - g + 1) / N!, which falls off like 1 / N^g.
    dependent : list of sets of keys
        Keys whose true values depend on each other, such as ``[("sex", "education")]``. A set that
        shares keys with an earlier one has its other keys conditioned on those, so
        ``[("sex",), ("sex", "education")]`` gives the margin of sex a prior of its own.
    dirichlet : float or dict, optional
        The prior weight of each value in θ. A dict gives it for some keys, or for sets in
        `dependent` as tuples. By default it is the paper's 1, which is uniform, unless the lists'
        own frequencies reject that: then it is the nearest weight that they allow.
    levels : dict of str to int, optional
        How many values a key can take. By default, as many as the lists hold.
    block : str or list of str, optional
        Columns that are taken to have no errors. Each block gets a model of its own, and the
        result is their total. A blocking column among the keys is left out of them.
    sampling_fraction : float
        The share of all blocks that the lists cover.
    chains, draws : int
        Each chain keeps `draws` draws after its warm-up.
    thin : int, optional
        The sweeps to a draw. By default it is raised until the chains mix, within a budget.
    seed : int, optional

    Returns
    -------
    Estimate
        ``population`` is the posterior median. There are also ``mean``, ``quantile(q)``,
        ``posterior``, ``diagnostics``, ``theta(key)``, ``dirichlet``, ``linkage``, ``blocks``,
        ``expected_table()``, ``false_match_rates(truth)`` and ``plot_trace()``.

    References
    ----------
    Tancredi, A. and Liseo, B. (2011). A hierarchical Bayesian approach to record linkage and
    population size problems. Annals of Applied Statistics 5, 1553–1585.

    Examples
    --------
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(300, coverage={"a": 0.8, "b": 0.8}, seed=1).lists
    >>> keys = ["surname", "dob_day", "dob_mon", "dob_year"]
    >>> print(round(wcrc.bayes.hierarchical(lists, keys, draws=200).population, -2))
    300.0
    """
    records, fraction = read_records(lists, on, block), totals.check_fraction(sampling_fraction)
    prior = read_prior(records, dependent, dirichlet, levels)
    cells = sum(math.prod(shape) for part in records.blocks for shape in table_shapes(part, prior))
    plan, rng = sampling.make_plan(records, g, chains, draws, thin, cells), generator(seed)
    fixed = sampling.tiny_posteriors(records)
    runs = sampling.run_blocks(
        records, lambda part: partial(HitMiss, lay_out(part, prior)), plan, rng
    )
    rates = {"beta": np.argsort(np.concatenate(prior.groups))}
    kept = {position: run.theta for position, run in runs.items()}
    return HierarchicalPosterior.of(
        method="Hierarchical Bayesian model (Tancredi and Liseo)",
        dirichlet=prior.weights(records.names),
        _theta=Theta(records, prior, kept, plan.theta_step),
        **sampling.gather(records, runs, fixed, rates, plan, fraction, prior.groups),
    )


def jaro_constrained(
    lists: ListsLike,
    on: Sequence[str],
    *,
    g: float = 2.0,
    block: str | Sequence[str] | None = None,
    sampling_fraction: float = 1.0,
    chains: int = 4,
    draws: int = 1000,
    thin: int | None = None,
    seed: Seed = None,
) -> SampledPosterior:
    """Estimate the linkage and the population size together, from whether values agree.

    This is Jaro's model, with uniform priors on m and u, under the hierarchical model's prior on
    one-to-one matchings. The result is like that of `hierarchical`, with ``m`` and ``u`` in place
    of β and θ.

    Parameters
    ----------
    lists, on, g, block, sampling_fraction, chains, draws, thin, seed
        As for `hierarchical`.

    References
    ----------
    Jaro, M.A. (1989). Advances in record-linkage methodology as applied to matching the 1985 census
    of Tampa, Florida. Journal of the American Statistical Association 84, 414–420.

    Tancredi, A. and Liseo, B. (2011). A hierarchical Bayesian approach to record linkage and
    population size problems. Annals of Applied Statistics 5, 1553–1585.

    Examples
    --------
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(300, coverage={"a": 0.8, "b": 0.8}, seed=1).lists
    >>> keys = ["surname", "dob_day", "dob_mon", "dob_year"]
    >>> print(round(wcrc.bayes.jaro_constrained(lists, keys, draws=200).population, -2))
    300.0
    """
    records, fraction = read_records(lists, on, block), totals.check_fraction(sampling_fraction)
    plan, rng = sampling.make_plan(records, g, chains, draws, thin), generator(seed)
    fixed = sampling.tiny_posteriors(records)
    runs = sampling.run_blocks(records, lambda part: partial(Agreement, part), plan, rng)
    places = np.arange(len(records.keys))
    rates = {"m": places, "u": len(places) + places}
    return SampledPosterior.of(
        method="Jaro's model with one-to-one constraints",
        **sampling.gather(records, runs, fixed, rates, plan, fraction),
    )


def hybrid(
    lists: ListsLike,
    on: Sequence[str],
    *,
    g: float = 2.0,
    block: str | Sequence[str] | None = None,
    sampling_fraction: float = 1.0,
    seed: Seed = None,
) -> LinkedPosterior:
    """Link by Jaro's classical method, and then take the links as true in `given_matches`.

    It is here for comparison: it links too much, and its interval is far too short. Only a total
    over blocks uses the seed.

    Parameters
    ----------
    lists, on, g, block, sampling_fraction, seed
        As for `hierarchical`.

    Returns
    -------
    Estimate
        ``population`` is the posterior median. There are also ``mean``, ``quantile(q)``,
        ``linkage``, ``blocks``, ``expected_table()`` and ``false_match_rates(truth)``.

    References
    ----------
    Jaro, M.A. (1989). Advances in record-linkage methodology as applied to matching the 1985 census
    of Tampa, Florida. Journal of the American Statistical Association 84, 414–420.

    Tancredi, A. and Liseo, B. (2011). A hierarchical Bayesian approach to record linkage and
    population size problems. Annals of Applied Statistics 5, 1553–1585.

    Examples
    --------
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(300, coverage={"a": 0.8, "b": 0.8}, seed=1).lists
    >>> keys = ["surname", "dob_day", "dob_mon", "dob_year"]
    >>> print(round(wcrc.bayes.hybrid(lists, keys).population, -2))
    300.0
    """
    records, fraction = read_records(lists, on, block), totals.check_fraction(sampling_fraction)
    g, rng, tiny = check_g(g), generator(seed), totals.find_tiny(records)
    model, given = classical.fit(records.blocks), cache(size_given)
    posteriors, total = [], np.zeros(_HYBRID_DRAWS)
    for position in progress.track(range(len(tiny)), "Linking"):
        part = records.blocks[position]
        if tiny[position]:
            posteriors.append(totals.tiny_posterior(part, model))
            total += posteriors[-1].quantiles[1]
            continue
        links = classical.assign(part, model)
        check_proper(len(links), g)
        size, count = given(part.n1, part.n2, len(links), g), len(links)
        quantiles = size.quantiles(totals.QUANTILES)
        posteriors.append(
            totals.BlockPosterior(quantiles, count, count < FEW_MATCHES, links, np.ones(count))
        )
        total += rng.choice(size.values, _HYBRID_DRAWS, p=size.chances)
    blocks = totals.block_table(records, posteriors, tiny)
    linking = [*records.warnings, *misfit.repeats(records)]
    if len(records.keys) < classical.LEAST_KEYS:
        linking.append(
            f"With fewer than {classical.LEAST_KEYS} keys, m and u are not identified, so the "
            "links depend on where the EM started. Add keys."
        )
    elif not model.converged:
        linking.append("The EM for m and u did not converge. Add keys that tell persons apart.")
    notes = [
        *linking,
        *totals.block_warnings(records, posteriors, blocks, fraction),
        "The hybrid ignores linkage errors. It links every pair that looks more like a match than "
        "not and takes those links as true, so its estimate often runs far too low and its "
        "interval is too short. Publish the hierarchical model's estimate instead.",
    ]
    warn(notes)
    linkage = totals.point_linkage(
        records,
        posteriors,
        method="classic",
        probabilities=False,
        converged=model.converged,
        iterations=model.iterations,
        warnings=linking,
    )
    law = Distribution.of_draws(total) if len(tiny) > 1 else size
    return LinkedPosterior.of(
        method="Hybrid: classical links taken as true",
        g=g,
        linkage=linkage,
        warnings=notes,
        **totals.common_fields(records, blocks, law, fraction),
    )
