"""`Audit`: sampled records, each with its true match on every other list."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wcrc.audit.design import Design


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Audit:
    """What is known to be true of a sample of records.

    Within a list and a stratum, the answered records count as a simple random sample.

    Attributes
    ----------
    names : tuple of str
        The lists, in the linkage's order.
    records : DataFrame
        One row per answered record: ``list``, ``row``, ``stratum`` (an integer) and ``in_scope``
        (False for a record that is no member of the population).
    matches : int32 array, records × lists
        The row on each list that is truly the same person, or -1. On its own list, its own row.
    strata : dict of str to int array, or None
        For each list, the sampling stratum of every row, sampled or not. None means one stratum.
    sampled : {"records", "persons"}
        Whether records were drawn list by list, or persons with all their records, as an
        identifier does. With persons, the lists' samples are not independent.
    fingerprint : str
        That of the linkage which was audited.
    warnings : list of str
    """

    names: tuple[str, ...]
    records: pd.DataFrame
    matches: np.ndarray
    strata: dict[str, np.ndarray] | None = None
    sampled: str = "records"
    fingerprint: str = ""
    warnings: list[str] = field(default_factory=list)
    design: Design | None = None
    unanswered: pd.DataFrame = field(default_factory=pd.DataFrame)
