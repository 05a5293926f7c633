"""`link` on a cluster."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from wcrc import limits
from wcrc.errors import warn
from wcrc.linkage import saved
from wcrc.linkage.joint.description import describe
from wcrc.linkage.joint.linker import link_records
from wcrc.linkage.joint.results import LinkedBatch
from wcrc.linkage.options import LinkOptions
from wcrc.spark.cluster import SETTING
from wcrc.spark.io.reading import read_lists
from wcrc.spark.joint.store import SparkStore
from wcrc.spark.linkage import SparkLinkage
from wcrc.spark.lists import RecordIds
from wcrc.spark.pieces import Tables, first_ids

RECORDS = limits.Limit(2**31 - 1, "records", "Split the population, by region for example.")


def link(lists: Any, on: Any, **arguments: Any) -> SparkLinkage:
    """Do the work of ``wcrc.link(lists, on, engine="spark")``, with the same arguments."""
    options = LinkOptions.parse(on, **arguments)
    lists = read_lists(lists)
    RECORDS.check(sum(lists.sizes.values()), "The linkage")
    names = list(lists)
    store = SparkStore(lists, options.needed, options.person_columns(names))
    fields = describe(link_records(store, options, names), store, names)
    if store.pruned:
        fields["warnings"].append(
            f"The candidate pairs form a web too large for one executor, so the weakest "
            f"{store.pruned:,} were left out, and any matches among them are missed. Add keys, "
            f"raise {SETTING}, or audit the links."
        )
    warn(fields["warnings"])
    fields["warnings"] = [*lists.warnings, *fields["warnings"]]
    tables = store.linked.map(partial(_tables, lists.ids))
    pairs = tables.reduce(lambda own: len(own["pairs"]))
    return SparkLinkage(
        lists=lists, tables=tables, closed=True, pairs=pairs, method="joint", **fields
    )


def _tables(ids: RecordIds, batch: LinkedBatch) -> Tables:
    """An entity is numbered by its first record, which gives the order of one machine."""
    rows = {f"row_{k}": own for k, own in enumerate(batch.members.T)}
    tables = {"members": pa.table({"entity": first_ids(ids, batch.members)} | rows)}
    for name in saved.OPTIONAL_TABLES:
        frame = getattr(batch, name)
        frame = frame.astype(
            dict.fromkeys(frame.columns.intersection(["list", "other_list"]), np.int8)
        )
        tables[name] = pa.table({column: values.to_numpy() for column, values in frame.items()})
    return tables
