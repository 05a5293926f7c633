"""`JointSetting`: what is learned from each list alone, before any is linked."""

import functools
from dataclasses import dataclass

import numpy as np

from wcrc.errors import InputError
from wcrc.linkage.keys.comparators import Key, infer_keys
from wcrc.linkage.keys.defaults import Fillers, find_fillers
from wcrc.linkage.model.backend import Backend
from wcrc.linkage.model.dependence import Dependence
from wcrc.linkage.model.learning import Prior
from wcrc.linkage.model.relatives import Survey
from wcrc.linkage.model.weights import Relatives, Scorer, by_level
from wcrc.linkage.options import Options
from wcrc.linkage.search.chance import Chance, measure_chance
from wcrc.linkage.search.lattice import Lattice
from wcrc.linkage.search.planning import Wish, plan
from wcrc.linkage.search.pool import PairSearch


@dataclass(frozen=True)
class JointSetting:
    """The keys, agreement by chance, the prior, and each list's fillers and survey."""

    options: Options
    keys: list[Key]
    chance: Chance
    prior: Prior
    fillers: list[Fillers]
    surveys: list[Survey]

    def scorer(self, m: np.ndarray, relatives: Relatives, dependence: Dependence) -> Scorer:
        """Return the scorer for `m`, keys × outcomes."""
        u, scale, ceiling = by_level(self.chance.u), self.chance.scale, self.chance.ceiling
        return Scorer.build(self.keys, by_level(m), u, scale, ceiling, relatives, dependence)

    def join_rates(self, lattice: Lattice) -> np.ndarray:
        """Return the share of the non-matching pairs that each join is expected to find.

        Keys that go together make a join larger than independence would, so any pairs that were
        counted set a floor.
        """
        counted = [(self.chance.patterns, self.chance.patterns.counts.sum())]
        largest = max(self.surveys, key=lambda survey: survey.records, default=None)
        counted += [(largest.patterns, largest.pairs)] if largest else []
        floors = [(lattice.reach(lattice.histogram(seen)) - 2) / max(n, 1) for seen, n in counted]
        return functools.reduce(np.maximum, floors, lattice.reach(lattice.spread(self.chance.u)))


def study_lists(backend: Backend, options: Options) -> JointSetting:
    """Settle the keys, and measure how different persons agree on them."""
    keys = infer_keys(options.columns, backend.kinds, backend.sample_values())
    tallies, weighed = backend.prepare(keys)
    _check_shared(backend, keys, np.array([[t.records > 0 for t in row] for row in tallies]))
    positions = range(len(backend.names))
    samples = [backend.sample(position) for position in positions]
    chance = measure_chance(samples, tallies, weighed)
    fillers = [find_fillers(keys, sample.codes[:, :, 0]) for sample in samples]
    setting = JointSetting(options, keys, chance, Prior.of(keys, options.fixed), fillers, [])
    setting.surveys.extend([_survey(backend, position, setting) for position in positions])
    return setting


def _check_shared(backend: Backend, keys: list[Key], held: np.ndarray) -> None:
    for key, lists in zip(keys, held.T, strict=True):
        if lists.sum() < 2:
            where = f"only on {backend.names[lists.argmax()]!r}" if lists.any() else "on no list"
            raise InputError(
                f"The key {key.name!r} has values {where}, so it can't link anything. Leave it "
                "out, or give the column one name on the lists that have it."
            )
    for position, name in enumerate(backend.names[1:], 1):
        if not (held[position] & held[:position].any(axis=0)).any():
            raise InputError(
                f"The list {name!r} has none of the keys that the lists before it have. Add a key "
                "that they share, or put a list with the keys of both first."
            )


def _survey(backend: Backend, position: int, setting: JointSetting) -> Survey:
    """Join a list with itself, tightly enough to find its duplicates and its close relatives."""
    presence = backend.presence(position)
    records = presence.total()
    lattice = Lattice(setting.keys, setting.chance.u, presence, presence)
    budget = setting.options.budget(100_000 + 2 * records)
    wish = Wish(records, records * (records - 1) // 2, 0.004 / budget, budget, most=8)
    measure = functools.partial(backend.measure_within, position)
    matches = lattice.spread(setting.prior.m)
    joins = tuple(plan(lattice, matches, setting.join_rates(lattice), wish, measure))
    scorer = setting.scorer(setting.prior.m, Relatives.none(len(setting.keys)), Dependence.none())
    patterns = backend.search_within(position, PairSearch(joins, (), scorer, records / 10))
    return Survey(records, lattice, joins, patterns)
