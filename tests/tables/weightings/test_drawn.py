"""The table from a linkage's draws, against a count of each draw's persons."""

import dataclasses
from collections import defaultdict

import numpy as np
import pytest

import wcrc
from persons import with_repeats


@pytest.fixture(scope="module")
def linkage():
    lists = with_repeats(500, (2, 1, 2), seed=3, coverage=(0.6, 0.5, 0.4), error=0.1, missing=0.1)
    for frame in lists.values():
        frame["group"] = frame["year"].fillna("0").astype(int) % 2
    found = wcrc.link(lists, ["forename", "surname", "year", "month"])
    assert len(found.draws) > 100
    # Nothing is left to the matches and repeats that the search may have missed.
    repeats = {name: own | {"unsearched": 0} for name, own in found.model["repeats"].items()}
    return dataclasses.replace(found, unsearched={}, model=found.model | {"repeats": repeats})


def direct_counts(linkage, cell_of):
    """Return draws × cells × histories, with each person shared among the cells of their records.

    An entity beyond doubt is shared among its lists, and a drawn one among its records.
    """
    draws = linkage.draws.set_index(["list", "row"])
    certain = np.zeros((2, 7))
    for rows in linkage.members.tolist():
        held = [(name, row) for name, row in zip("abc", rows, strict=True) if row >= 0]
        if held[0] not in draws.index:
            add_person(certain, held, cell_of)
    tables = []
    for column in draws.filter(like="draw_"):
        persons = defaultdict(list)
        for record, *person in draws[["component", column]].itertuples():
            persons[tuple(person)].append(record)
        tables.append(certain.copy())
        for held in persons.values():
            add_person(tables[-1], held, cell_of)
    return np.array(tables)


def add_person(table, held, cell_of):
    history = sum({2 ** "abc".index(name) for name, _ in held})
    for record in held:
        table[cell_of(*record), history - 1] += 1 / len(held)


def test_the_table_is_the_mean_of_the_draws(linkage):
    table, counts = wcrc.tabulate(linkage), direct_counts(linkage, lambda *_: 0)[:, 0]
    assert table.frequency[0] == pytest.approx(counts.mean(axis=0))
    assert np.abs(table.frequency - table.observed).sum() > 2


def test_the_replicates_vary_as_the_draws_do_and_with_the_odds_of_a_match(linkage):
    counts = direct_counts(linkage, lambda *_: 0)[:, 0]
    replicates = wcrc.tabulate(linkage).noise.draw(np.random.default_rng(0), 4000)[:, 0]
    # Weighing each draw by its odds to the power of its links gives the table under other odds.
    weights = np.exp(-0.001 * (counts.sum(axis=1) - counts.sum(axis=1).mean()))
    slope = (np.average(counts, axis=0, weights=weights) - counts.mean(axis=0)) / 0.001
    expected = np.cov(counts.T) + np.outer(slope, slope) / 4
    assert np.cov(replicates.T) == pytest.approx(expected, abs=0.08 * expected.max())


def test_each_cell_of_a_covariate_is_counted(linkage):
    groups = {name: frame["group"].to_numpy(int) for name, frame in linkage.lists.items()}
    counts = direct_counts(linkage, lambda name, row: groups[name][row]).mean(axis=0)
    frequency = wcrc.tabulate(linkage, "group").frequency
    assert frequency.sum(axis=0) == pytest.approx(counts.sum(axis=0))
    # Records that disagree with their entity on the covariate go where the entity goes.
    assert frequency == pytest.approx(counts, abs=3)
