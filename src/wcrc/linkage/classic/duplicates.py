"""Records that repeat another of their own list on every key."""

import numpy as np
import pandas as pd

from wcrc.io.lists import Coded, Lists


def find_duplicates(lists: Lists, columns: list[Coded]) -> pd.DataFrame:
    """Return `Linkage.duplicates`: equal records whose values are too rare to meet by chance.

    Weak keys, such as a birth date alone, make many different persons equal. A repeat counts only
    if a whole list of records as rare as this one would hold less than one such accident.
    """
    found = []
    for position, (name, frame) in enumerate(lists.items()):
        codes = pd.DataFrame({k: column.codes[name] for k, column in enumerate(columns)})
        repeats = codes[codes.duplicated(keep=False)]
        accidents = np.full(len(repeats), len(frame) ** 2 / 2)
        for k, values in repeats.items():
            shares = np.bincount(codes[k] + 1) / len(frame)
            accidents *= np.where(values >= 0, shares[values + 1], 1)
        rare = repeats[(accidents < 1) & (repeats >= 0).any(axis=1)]
        rows = rare.index.to_series()
        first = rows.groupby([values for _, values in rare.items()]).transform("min")
        pairs = pd.DataFrame({"list": position, "row": rows, "duplicate_of": first})
        found.append(pairs[rows != first])
    table = pd.concat(found, ignore_index=True).astype(np.int32)
    return table.assign(list=pd.Categorical.from_codes(table["list"], list(lists)), merged=False)
