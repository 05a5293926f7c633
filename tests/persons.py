"""Made-up lists with the features that mislead a linker, and a known truth in `person`."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import wcrc
from wcrc.linkage.joint.local import LocalStore
from wcrc.linkage.keys.vocabulary import Vocabulary

KEYS = ["forename", "surname", "sex", "day", "month", "year", "postcode"]
_SYLLABLES = [c + v + e for c in "BDFGHKLMNPRSTW" for v in "AEIOU" for e in ("", "N", "R", "S")]


def _words(rng, count):
    parts = rng.choice(_SYLLABLES, (count, 3)).astype(object)
    return parts[:, 0] + parts[:, 1] + np.where(rng.random(count) < 0.5, parts[:, 2], "")


def _skewed(rng, distinct, size):
    weight = 1 / (np.arange(distinct) + 5.0)
    return rng.choice(distinct, size, p=weight / weight.sum())


def population(size, rng, twins=0.0):
    """Households share a surname and an address; a forename has a sex; `twins` share a birthday."""
    homes = max(size * 2 // 5, 1)
    home = np.sort(rng.integers(0, homes, size))
    areas = homes // 12 + 5
    area = rng.integers(0, areas, homes)
    postcodes = _words(rng, areas).astype("U3").astype(object) + rng.integers(
        1000, 9999, areas
    ).astype(str).astype(object)
    born = rng.integers([1, 1, 1930], [29, 13, 2020], (size, 3))
    twin = np.flatnonzero((rng.random(size) < twins)[1:] & (home[1:] == home[:-1])) + 1
    born[twin] = born[twin - 1]
    sex = rng.integers(0, 2, size)
    return pd.DataFrame(
        {
            "person": np.arange(size),
            "forename": _words(rng, 2000)[2 * _skewed(rng, 1000, size) + sex],
            "surname": _words(rng, 8000)[_skewed(rng, 8000, homes)][home],
            "sex": np.array(["F", "M"])[sex],
            "day": born[:, 0].astype(str),
            "month": born[:, 1].astype(str),
            "year": born[:, 2].astype(str),
            "postcode": postcodes[area][home],
            "street": (_words(rng, areas) + " ROAD")[area][home],
            "town": _words(rng, 30)[_skewed(rng, 30, areas)][area][home],
        }
    )


def observe(persons, rng, error=0.04, missing=0.01, movers=0.0, careless=0.0):
    """Shuffle the persons and spoil their values.

    `movers` have another address altogether, and `careless` records have five times the errors.
    """
    frame = persons.iloc[rng.permutation(len(persons))].reset_index(drop=True)
    size = len(frame)
    error = error * np.where(rng.random(size) < careless, 5, 1)
    home = np.where(rng.random(size) < movers, rng.integers(0, size, size), np.arange(size))
    for column in frame.columns[1:]:
        values = frame[column].to_numpy(object, copy=True)
        if column in ("postcode", "street", "town"):
            values = values[home]
        replaced = rng.random(size) < error / 2
        values[replaced] = rng.choice(values, replaced.sum())
        if column in ("forename", "surname", "postcode", "street"):
            for row in np.flatnonzero(rng.random(size) < error):
                at, letter = rng.integers(len(values[row])), chr(rng.integers(65, 91))
                values[row] = values[row][:at] + letter + values[row][at + rng.integers(2) :]
        values[rng.random(size) < missing] = None
        frame[column] = values
    return frame


def registers(size, coverage=(0.8, 0.8), seed=0, twins=0.0, **errors):
    """Return lists named a, b, …, each holding its share of one population independently."""
    rng = np.random.default_rng(seed)
    persons = population(size, rng, twins)
    return {
        name: observe(persons[rng.random(size) < share], rng, **errors)
        for name, share in zip("abcdef", coverage, strict=False)
    }


def pair_truth(linkage, column="person"):
    """Return the probabilities of the second list's pairs, and whether each is a match."""
    first, second, *_ = linkage.lists.encode(column).codes.values()
    pairs = linkage.pairs[linkage.pairs["list"] == linkage.names[1]]
    return pairs["probability"].to_numpy(), second[pairs["row"]] == first[pairs["other_row"]]


def dated(frame):
    """Add the date of birth as one column, `born`."""
    return frame.assign(
        born=frame["year"] + "-" + frame["month"].str.zfill(2) + "-" + frame["day"].str.zfill(2)
    )


def with_repeats(size, most, seed=0, coverage=(0.6, 0.5), **errors):
    """Return lists that hold each of their persons from once to `most` times, with fresh errors."""
    rng = np.random.default_rng(seed)
    persons, lists = population(size, rng), {}
    for name, share, times in zip("abcdef", coverage, most, strict=False):
        held = persons[rng.random(size) < share]
        rows = held.index.repeat(rng.integers(1, times + 1, len(held)))
        lists[name] = observe(held.loc[rows], rng, **errors)
    return lists


def independent_estimate(sizes, seen):
    """Solve for the population of which independent lists of these sizes would see `seen`."""
    return brentq(lambda n: n * (1 - np.prod(1 - np.divide(sizes, n))) - seen, seen, 1e9)


def estimate_error(linkage, truth="person"):
    """Return the estimate's relative error against perfect links, both under independence."""
    table, ids = wcrc.tabulate(linkage), [set(frame[truth]) for frame in linkage.lists.values()]
    counts = table.frequency.sum(axis=0)
    perfect = independent_estimate([len(own) for own in ids], len(set.union(*ids)))
    return independent_estimate(counts @ table.membership, counts.sum()) / perfect - 1


def coded(lists, keys):
    """Return the linker's records of some frames, list by list in the order of their names."""
    store = LocalStore(wcrc.read_lists(lists), [key.name for key in keys], {})
    store.use(Vocabulary(()).counted(store.count_terms(keys)))
    return store.records
