"""The entities built so far, as one side of the next step."""

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.io.lists import Coded, Lists
from wcrc.linkage.classic.rules import Rules
from wcrc.linkage.keys.hashing import hash_text, mix


def of_first(lists: Lists) -> np.ndarray:
    """Return the members to start from: each record of the first list on its own."""
    return np.arange(len(next(iter(lists.values()))), dtype=np.int32)[:, None]


def sides(columns: list[Coded], members: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return codes, columns × records, of the entities and of a list.

    An entity has the value of its first record that has one.
    """
    # Narrow codes compare twice as fast.
    dtype = np.int16 if all(len(column.values) < 2**15 for column in columns) else np.int32
    left = np.full((len(columns), len(members)), -1, dtype)
    for own, column in zip(left, columns, strict=True):
        for rows, codes in zip(members.T, column.codes.values(), strict=False):
            lacking = (own < 0) & (rows >= 0)
            own[lacking] = codes[rows[lacking]]
    return left, np.array([column.codes[name] for column in columns], dtype)


def probability_rows(
    names: tuple[str, ...], members: np.ndarray, pairs: pd.DataFrame
) -> pd.DataFrame:
    """Return a step's pairs in the layout of `Linkage.pairs`."""
    position, row = _first_records(members[pairs["entity"]])
    return pd.DataFrame(
        {
            "list": pd.Categorical.from_codes(np.full(len(pairs), members.shape[1]), names),
            "row": pairs["row"].to_numpy(),
            "other_list": pd.Categorical.from_codes(position, names),
            "other_row": row,
            "probability": pairs["probability"].to_numpy(),
        }
    )


def extend(members: np.ndarray, links: pd.DataFrame, size: int) -> np.ndarray:
    """Return the entities with the next list's records added."""
    alone = np.delete(np.arange(size), links["row"])
    grown = np.pad(members, ((0, len(alone)), (0, 1)), constant_values=-1)
    grown[links["entity"], -1] = links["row"]
    grown[len(members) :, -1] = alone
    return grown


def tie_order(
    lists: Lists, members: np.ndarray, rules: Rules, blocked: bool, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Return the order of the pairs: the R package's own, or else one that ignores row order."""
    if rules.reclin:
        return np.lexsort((i, j) if rules.name == "reclin" and not blocked else (j, i))
    earlier = members.shape[1]
    hashes = [
        _hash_records(frame, k) for k, frame in enumerate(list(lists.values())[: earlier + 1])
    ]
    position, row = _first_records(members)
    start = np.cumsum([0, *map(len, hashes)])
    return np.lexsort((hashes[earlier][j], np.concatenate(hashes)[start[position] + row][i]))


def _hash_records(frame: pd.DataFrame, salt: int) -> np.ndarray:
    """Hash whole records. Unsalted, equal records would pair up, and a true id would leak in."""
    hashes = np.full(len(frame), salt, np.uint64)
    for _, values in frame.items():
        text = pa.table({"text": values.fillna("")})["text"].combine_chunks()
        hashes = mix(hashes + hash_text(text))
    return hashes


def _first_records(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    position = (members >= 0).argmax(axis=1)
    return position, members[np.arange(len(members)), position]
