"""Linkages with a known truth, and a faultless clerk, for the audit's tests."""

import itertools
from functools import partial

import numpy as np
import pandas as pd

import wcrc
from wcrc.io.lists import Lists

COVERAGE = {"census": 0.8, "tax": 0.6, "clinic": 0.4}
SHOWN = ["forename", "surname", "sex", "dob_day", "dob_mon", "dob_year", "postcode"]


def people(population=600, lists=2, seed=1):
    coverage = dict(itertools.islice(COVERAGE.items(), lists))
    return wcrc.simulate.registers(population, coverage=coverage, seed=seed).lists


def linked_on(lists, keys):
    """Link on full agreement, pairing off ties in row order: false and missed links abound."""
    frames = {}
    for name, frame in lists.items():
        key = frame[keys].astype(str).fillna("").agg("|".join, axis=1)
        frames[name] = frame.assign(cluster=key + "#" + key.groupby(key).cumcount().astype(str))
    return wcrc.Linkage.from_entities(frames, "cluster")


def with_probabilities(linked, alone, method="joint"):
    """Two lists from a probability for each link, and the numbers of records that are alone."""
    links = len(linked)
    own = [np.arange(links, links + count) for count in alone]
    members = np.r_[
        np.c_[np.arange(links), np.arange(links)],
        np.c_[own[0], np.full(alone[0], -1)],
        np.c_[np.full(alone[1], -1), own[1]],
    ]
    pairs = pd.DataFrame(
        {
            "list": pd.Categorical(["b"] * links, ["a", "b"]),
            "row": np.arange(links),
            "other_list": pd.Categorical(["a"] * links, ["a", "b"]),
            "other_row": np.arange(links),
            "probability": linked,
        }
    )
    frames = {
        name: pd.DataFrame({"id": [*map(str, range(links)), *(f"{name}{r}" for r in rows)]})
        for name, rows in zip("ab", own, strict=True)
    }
    lists = Lists({name: frame.astype("string[pyarrow]") for name, frame in frames.items()})
    return wcrc.Linkage(lists=lists, members=members.astype(np.int32), method=method, pairs=pairs)


def with_repeats():
    """Return a linkage that merges Ann's first two records of `a`, and misses her other repeats."""
    a = [("ann", "ANN LEE", 1), ("ann", "ANN LEE", 1), ("ann", "ANNE LEE", 2), ("bo", "BO RAY", 3)]
    b = [("ann", "ANN LEE", 1), ("ann", "AN LEE", 4), ("cy", "CY FOX", 5)]
    columns = ["person_id", "name", "cluster"]
    lists = {"a": pd.DataFrame(a, columns=columns), "b": pd.DataFrame(b, columns=columns)}
    return wcrc.Linkage.from_entities(lists, "cluster")


def written(plan, path, **options):
    plan.write(path, **options)
    read = partial(pd.read_excel, engine="calamine") if path.suffix == ".xlsx" else pd.read_csv
    return read(path, dtype=str, keep_default_na=False)


def fill(sheet, linkage, typed=False):
    """Answer as a reviewer who can search the lists. With `typed`, never by a letter."""
    sheet = sheet.copy()
    for _, lines in sheet.groupby("question"):
        record, offered = lines.iloc[0], lines.iloc[1:]
        own, other = (linkage.lists[name]["person_id"] for name in lines["list"].iloc[[0, -1]])
        person = own[int(record["row"])]
        rows = set(np.flatnonzero(other == person).astype(str))
        rows -= {record["row"]} if record["list"] == lines["list"].iloc[-1] else set()
        letters = offered["option"][offered["row"].isin(rows)]
        answer = (
            ", ".join(letters) if len(letters) == len(rows) and not typed else f"person_id={person}"
        )
        sheet.loc[lines.index[0], "answer"] = answer if rows else "absent"
    return sheet


def assert_same(audit, expected):
    pd.testing.assert_frame_equal(audit.records, expected.records)
    np.testing.assert_array_equal(audit.matches, expected.matches)
    for name in expected.names if audit.strata else ():
        np.testing.assert_array_equal(audit.strata[name], expected.strata[name])
