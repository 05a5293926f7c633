"""``wcrc fit``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import output
from wcrc.cli.command import Argument, Flag, command, take
from wcrc.cli.options import FILE, MODEL, RESULT, SEED, names

_LAYOUT = {
    "lists": names("The lists' columns, if they can't be told from the covariates."),
    "covariates": names("The covariates' columns."),
    "count": Flag("The column of counts.", "COLUMN"),
}


@command(
    Argument("TABLE", "A file with a 0/1 column per list, any covariates, and a count.", Path),
    model=MODEL | SEED,
    result=RESULT,
    reading=_LAYOUT | FILE,
)
def fit(table: Path, **options: Any) -> None:
    """Estimate a population's size from a table of counts."""
    from wcrc.pipeline import from_table

    shown = take(options, RESULT)
    counts = wcrc.read_table(table, **take(options, _LAYOUT | FILE))
    output.print_estimate(from_table(counts, **options), **shown)
