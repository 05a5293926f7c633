"""The sampler against every partition of a few records, each weighed here in plain Python."""

import itertools
import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from wcrc.linkage.keys.comparators import DIFFERENT, EQUAL, LEVELS, MISSING
from wcrc.linkage.model.entities import sample_posterior
from wcrc.linkage.model.entity_weight import GraphArrays
from wcrc.linkage.model.graph import CandidateGraph
from wcrc.linkage.model.likelihood import CLASSES, GAPS, Likelihood, number_pairs
from wcrc.linkage.model.prior import REPEAT_STEPS, PartitionPrior
from wcrc.linkage.model.sampler import PartitionSampler

# A record is its list, its values of three keys with _ for a gap, and perhaps a person number.
CASES = {
    "two records": "a:xxy b:xxx",
    "two lists": "a:xxx a:yyx b:xxy b:xyx b:yy_",
    "one list": "a:xxx a:xxy a:xyy a:yyy a:x_y",
    "three lists": "b:xxx a:xxy c:xyy a:yyy c:_xx b:yyx",
    "person numbers": "a:xxx:1 b:xxy a:xyy:2 a:yxx:1 a:xyx b:yyy:3",
    "no repeats": "a:xxx:1 a:xxy:2 a:xyy:3 b:xxx:4 b:xyx:5 b:yyy:6",
}
KEYS, LISTS, RELATED = 3, 3, 0.03
PERSONS = np.array([9, 4, 3, 5, 2, 1.5, 2.5, 6])  # by history
HAZARDS = np.array([[0.3], [0.15], [0.4]]) + np.linspace(0, 0.3, REPEAT_STEPS)
SHARES = np.array([np.random.default_rng(g).dirichlet(np.ones(CLASSES)) for g in range(GAPS)])


def parse(case):
    fields = [[*record.split(":"), -1] for record in CASES[case].split()]
    return [SimpleNamespace(list="abc".index(f[0]), keys=f[1], number=int(f[2])) for f in fields]


def key_ratio(lists, equal, z):
    """The model's ratio for one key in class z. The class after the last is that of relatives."""
    return 2.6 - 0.3 * z + 0.2 * sum(lists) if equal else 0.25 + 0.15 * z


def copy_ratio(record, earlier):
    """Each key is copied from one of the earlier records that has it, chosen at random."""

    def all_keys(z):
        total = 1.0
        for k, value in enumerate(record.keys):
            sources = [other for other in earlier if "_" not in (value, other.keys[k])]
            ratios = [key_ratio((record.list, s.list), value == s.keys[k], z) for s in sources]
            total *= sum(ratios) / len(ratios) if ratios else 1
        return total

    gaps = record.keys.count("_") + min(other.keys.count("_") for other in earlier)
    match = sum(share * all_keys(z) for z, share in enumerate(SHARES[gaps]))
    return match / (1 - RELATED + RELATED * all_keys(CLASSES))


def entity_weight(members):
    counts = Counter(record.list for record in members)
    weight = PERSONS[sum(2**k for k in counts)]
    for k, count in counts.items():
        if len({r.number for r in members if r.list == k and r.number >= 0}) > 1:
            return 0.0
        weight *= math.prod(HAZARDS[k, : count - 1]) * (1 - HAZARDS[k, count - 1])
        weight *= math.factorial(count)
    return weight * math.prod(copy_ratio(members[n], members[:n]) for n in range(1, len(members)))


def exact_posterior(records):
    """Return the chance of each partition, written as each record's first fellow."""
    partitions, weights = [()], {}
    for n in range(len(records)):
        partitions = [(*p, first) for p in partitions for first in {*p, n}]
    for p in partitions:
        labelled = list(zip(records, p, strict=True))
        numbered = {(record.number, entity) for record, entity in labelled if record.number >= 0}
        if len(numbered) == len(dict(numbered)):
            entities = [[record for record, own in labelled if own == e] for e in set(p)]
            weights[p] = math.prod(map(entity_weight, entities))
    return {p: weight / sum(weights.values()) for p, weight in weights.items() if weight}


def exact_pairs(records):
    exact = exact_posterior(records)
    pairs = itertools.combinations(range(len(records)), 2)
    return [sum(chance for p, chance in exact.items() if p[i] == p[j]) for i, j in pairs]


@pytest.fixture(scope="module")
def model():
    pair_of = number_pairs(LISTS)
    ratios = np.ones((pair_of.max() + 1, KEYS, LEVELS, CLASSES + 2))
    for *lists, level in itertools.product(range(LISTS), range(LISTS), (EQUAL, DIFFERENT)):
        own = [key_ratio(lists, level == EQUAL, z) for z in range(CLASSES + 2)]
        ratios[pair_of[tuple(lists)], :, level] = own
    likelihood = Likelihood(
        pair_of=pair_of,
        held=np.full(LISTS, 2**KEYS - 1),
        ratios=ratios,
        weighted=np.zeros((KEYS, LEVELS), bool),
        inverse=np.ones(256),
        classes=np.tile(SHARES, (len(ratios), 1, 1)),
        relatives=np.tile([0.0, 1, 0], (1, KEYS, 1)),
        rates=np.array([RELATED]),
    )
    return SimpleNamespace(likelihood=likelihood, prior=PartitionPrior(PERSONS, HAZARDS))


def copies_of(records, copies):
    """Return a graph with many components, in each of which all the records are candidates."""

    def tiled(values, dtype, step=0):
        shifts = step * np.arange(copies)[:, None]
        return (np.ravel(values) + shifts).ravel().astype(dtype)

    def level(x, y):
        return MISSING if "_" in (x, y) else EQUAL if x == y else DIFFERENT

    size = len(records)
    pairs = list(itertools.combinations(range(size), 2))
    slots = list(itertools.permutations(range(size), 2))
    cells = [list(map(level, records[i].keys, records[j].keys)) for i, j in pairs]
    lists, numbers = tiled([r.list for r in records], np.int8), [r.number for r in records]
    present = [sum(2**k for k, value in enumerate(r.keys) if value != "_") for r in records]
    arrays = GraphArrays(
        start=np.arange(size * copies + 1) * (size - 1),
        neighbour=tiled([other for _, other in slots], np.int32, size),
        edge=tiled([pairs.index(tuple(sorted(two))) for two in slots], np.int32, len(pairs)),
        cells=tiled(cells, np.uint16).reshape(-1, KEYS) << 8,
        lists=lists,
        present=tiled(present, np.int64),
        gaps=tiled([r.keys.count("_") for r in records], np.int8),
        persons=None,
        leader=None,
        fellow=None,
        bounds=np.arange(copies + 1) * size,
        seeds=np.random.default_rng(0).integers(2**63, size=copies, dtype=np.uint64),
    )
    rows = np.arange(size * copies)
    i, j = (tiled(side, np.int32, size) for side in zip(*pairs, strict=True))
    graph = CandidateGraph(
        SimpleNamespace(lists=lists, digests=rows.astype(np.uint64)), rows, i, j, arrays
    )
    return graph.with_persons(np.where(tiled(numbers, int) < 0, -1, tiled(numbers, int, 10)))


@pytest.mark.parametrize("case", CASES)
def test_partitions_are_drawn_as_often_as_they_are_probable(case, model):
    records, copies = parse(case), 6000
    sampler = PartitionSampler(copies_of(records, copies), model.likelihood, model.prior)
    sampler.run(10)
    drawn = Counter(map(tuple, (sampler.state.entity.reshape(copies, -1) % len(records)).tolist()))
    exact = exact_posterior(records)
    assert set(drawn) <= set(exact)
    assert max(exact.values()) < 0.9
    cells = np.array([(drawn[p], copies * chance) for p, chance in exact.items()])
    rare = cells[:, 1] < 5
    cells = np.vstack([cells[~rare], cells[rare].sum(axis=0)]) if rare.any() else cells
    assert stats.chisquare(*cells.T).pvalue > 1e-3


@pytest.mark.parametrize("case", CASES)
def test_pairs_have_their_exact_probabilities(case, model):
    records, copies = parse(case), 100
    found = sample_posterior(copies_of(records, copies), model).probability.reshape(copies, -1)
    exact = exact_pairs(records)
    assert found.mean(axis=0) == pytest.approx(exact, abs=1e-9 if len(records) == 2 else 0.015)
    assert np.abs(found - exact).mean() < 0.04


def test_the_estimate_keeps_to_the_person_numbers(model):
    entity = sample_posterior(copies_of(parse("person numbers"), 100), model).entity.reshape(
        100, -1
    )
    assert (entity[:, 0] == entity[:, 3]).all()
    assert (entity[:, 0] != entity[:, 2]).all()


def test_a_components_draws_do_not_depend_on_the_others(model):
    records = parse("three lists")
    few, many = (sample_posterior(copies_of(records, copies), model) for copies in (2, 30))
    np.testing.assert_array_equal(few.draws, many.draws[: 2 * len(records)])
