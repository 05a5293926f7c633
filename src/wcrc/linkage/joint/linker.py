"""The stages of a linkage in order, on any engine."""

import os
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wcrc.errors import InputError
from wcrc.linkage.joint.results import link_components, without_repeats
from wcrc.linkage.joint.rounds import SearchRounds, floors_of
from wcrc.linkage.joint.store import RecordStore
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.inference import infer_keys
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.vocabulary import Vocabulary
from wcrc.linkage.model.entities import sample_posterior
from wcrc.linkage.model.estimation import Estimation
from wcrc.linkage.model.graph import CandidateGraph
from wcrc.linkage.model.parameters import LinkageModel
from wcrc.linkage.model.recall import Screen
from wcrc.linkage.options import LinkOptions
from wcrc.linkage.search.pair_sample import PairSample
from wcrc.runtime import progress

X = lambda n, d: float(os.environ.get(n, d))

_LOOKED_AT = 3_000  # records of each list, to settle the keys
_LEARNT_FROM = 100_000  # records, for EM
_EARLY_ITERATIONS = int(X("EARLY", 15))  # in each round but the last


@dataclass(frozen=True, eq=False)
class FittedLinkage:
    """What a linkage learnt, and the `totals` of its entities. The store holds those."""

    options: LinkOptions
    model: LinkageModel
    vocabulary: Vocabulary
    rounds: SearchRounds
    iterations: int
    converged: bool
    totals: dict[str, np.ndarray]


def link_records(store: RecordStore, options: LinkOptions, order: list[str]) -> FittedLinkage:
    """Fit the model and find the entities. `order` has the lists' names as the user gave them."""
    sizes = store.sizes
    with progress.task("Linking", SearchRounds.COUNT + 2) as advance:
        first_look = store.sample(_LOOKED_AT / sizes)
        keys = infer_keys(options.columns, options.ages, store.kinds, first_look, len(sizes))
        vocabulary, held = _count_values(store, keys)
        _check_shared(store.names, keys, held)
        # About as many pairs of this sample are matches, whatever the size of the lists.
        rates = np.minimum(np.maximum(100 / np.sqrt(sizes.sum()), _LOOKED_AT / sizes), 1)
        sampled = Records.build(keys, store.sample(rates))
        sample = PairSample.draw(vocabulary.apply(sampled), rates)
        fixed = {_place(keys, name): m for name, m in options.fixed.items()}
        estimation = Estimation(sample, sizes, held, fixed)
        passes = options.passes and [[_place(keys, name) for name in own] for own in options.passes]
        rounds = SearchRounds(store, estimation, passes, options)
        advance()

        for last in [False] * (SearchRounds.COUNT - 1) + [True]:
            estimation.model = replace(
                estimation.model, matches=estimation.model.matches.loosened()
            )
            rounds.search()
            model = estimation.model
            screen = Screen([0], model.likelihood, floors_of(estimation))
            (records, i, j), weights = store.components(
                _LEARNT_FROM / sizes.sum(), estimation.plausible_ids(screen)
            )
            graph = CandidateGraph.build(
                records, i, j, screen.model, model.prior.odds(), screen.floors
            )
            left = options.max_iterations - estimation.iterations
            chain = estimation.run(
                graph,
                weights[graph.rows],
                screen,
                left if last else min(left // 3, _EARLY_ITERATIONS),
            )
            if not last:
                if estimation.model.prior.hazards[:, 0].max() > 0.01:
                    vocabulary = vocabulary.counted(store.count_terms(keys))
                # One pair for each entity, so that one person's visits don't make a nickname.
                pairs = np.flatnonzero(chain.state.entity[graph.j] == graph.i)
                pairs = pairs[np.unique(graph.i[pairs], return_index=True)[1]]
                vocabulary = vocabulary.learn(
                    graph.records, graph.i[pairs], graph.j[pairs], graph.arrays.cells[pairs]
                )
                store.use(vocabulary)
                estimation.use_vocabulary(vocabulary.apply(sampled))
            advance()

        models = [estimation.model]
        if options.duplicates != "auto":
            entity = sample_posterior(graph, estimation.model).entity
            strict = without_repeats(graph, entity, options.duplicates == "merge")
            converged = estimation.converged
            estimation.run(
                strict,
                weights[graph.rows],
                screen,
                max(options.max_iterations - estimation.iterations, 1),
            )
            estimation.converged &= converged
            models.append(estimation.model)
        place = np.array([order.index(name) for name in store.names])
        totals = store.resolve(partial(link_components, models, screen, options.duplicates, place))
        advance()
    return FittedLinkage(
        options, models[-1], vocabulary, rounds, estimation.iterations, estimation.converged, totals
    )


def _count_values(store: RecordStore, keys: list[Key]) -> tuple[Vocabulary, np.ndarray]:
    """Return the frequencies, which the store then uses, and `LinkageModel.held`."""
    counts = store.count_terms(keys)
    vocabulary = Vocabulary(()).counted(counts)
    store.use(vocabulary)
    has = sum(np.array([values.records for values, _ in batch]) for batch in counts) > 0
    return vocabulary, (1 << np.arange(len(keys))) @ has


def _place(keys: list[Key], column: str) -> int:
    """Return the position of the key that a column is, or has become a part of."""
    named = [k for k, key in enumerate(keys) if key.name == column]
    return (
        named or [k for k, key in enumerate(keys) if any(column in own for own in key.columns)]
    )[0]


def _check_shared(names: list[str], keys: list[Key], held: np.ndarray) -> None:
    for k, key in enumerate(keys):
        lists = np.flatnonzero(held >> k & 1)
        if len(lists) < min(len(names), 2):
            where = f"only on {names[lists[0]]!r}" if len(lists) else "on no list"
            raise InputError(
                f"The key {key.name!r} has values {where}, so it can't link anything. Leave it "
                "out, or give the column one name on the lists that have it."
            )
    for name, own in zip(names, held, strict=True):
        if not own:
            raise InputError(f"The list {name!r} has none of the keys. Add a key that it shares.")
