"""``wcrc fit``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import outcome
from wcrc.cli.command import Argument, Flag, command, take
from wcrc.cli.options import FILE, METHOD, MODEL, SEED, TABLE, names, switch
from wcrc.errors import InputError

_LAYOUT = {
    "lists": names("The lists' columns, if they can't be told from the covariates."),
    "covariates": names("The covariates' columns."),
    **TABLE,
    "count": Flag("The column of counts.", "COLUMN"),
    "no_count": switch("Take each row as one person, whatever its columns look like."),
}


@command(
    Argument("TABLE", "A file with a 0/1 column per list, any covariates, and a count.", Path),
    model=MODEL | SEED,
    methods=METHOD,
    **outcome.OPTIONS,
    reading=_LAYOUT | FILE,
)
def fit(table: Path, **options: Any) -> None:
    """Estimate a population's size from a table of counts."""
    from wcrc.pipeline import from_table

    shown = outcome.take_options(options)
    if options.pop("no_count", False):
        if "count" in options:
            raise InputError("--count and --no-count contradict each other. Give one of them.")
        options["count"] = False
    counts = wcrc.read_table(table, **take(options, _LAYOUT | FILE))
    outcome.show(from_table(counts, **options), shown)
