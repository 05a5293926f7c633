"""`link` on a cluster."""

from typing import Any

from wcrc.errors import warn
from wcrc.linkage.model import job
from wcrc.linkage.options import Options
from wcrc.spark.linkage import SparkLinkage
from wcrc.spark.linking.backend import SparkBackend
from wcrc.spark.reading import read_lists


def link(lists: Any, on: Any, **arguments: Any) -> SparkLinkage:
    """Do the work of ``wcrc.link(lists, on, engine="spark")``, with the same arguments."""
    options = Options.parse(on, **arguments)
    lists = read_lists(lists)
    backend = SparkBackend(lists, list(options.columns))
    outcome = job.run(backend, options)
    warn(outcome.warnings)
    tables = backend.tables()
    return SparkLinkage(
        lists=lists,
        tables=tables,
        pairs=tables.reduce(lambda held: held["pairs"].size),
        method="joint",
        unsearched=outcome.unsearched,
        keys=outcome.keys,
        model=outcome.model,
        warnings=[*lists.warnings, *outcome.warnings],
    )
