"""``wcrc estimate``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.options import (
    LINKING,
    MODEL,
    READING,
    RESULT,
    SEED,
    Flag,
    names,
    number,
    take,
    takes,
)
from wcrc.errors import InputError

_CORRECTING = {
    "covariates": names("Columns that the chance of being on a list may vary with."),
    "audit_id": Flag("A trusted identifier that some persons have.", "COLUMN"),
    "audit": Flag("A filled review sheet. Repeat it for more.", "FILE", list[Path]),
    "weights": Flag("direct (default with an audit), sequential, posterior or none."),
}
_TWO_LISTS = {
    "method": Flag(
        "loglinear (default); for two lists also petersen, chapman, one-way, symmetric, "
        "asymmetric, linkage-free, bayes, jaro or hybrid."
    ),
    "source": Flag("Of a correction's parameters: sample, model, posterior, em or truth."),
    "truth": Flag("For --source truth: a column that identifies every person.", "COLUMN"),
    "g": number("The Bayesian prior's exponent for N.", float),
    "dependent": Flag("Keys that are dependent, for bayes.", "K1,K2", list[str], parsing.passes),
    "sampling_fraction": number("The share of all blocks that the lists cover.", float),
    "chains": number("The Bayesian sampler's chains."),
    "draws": number("The draws of each chain."),
}


@takes(LINKING, _CORRECTING, MODEL, SEED, RESULT, _TWO_LISTS, READING)
def estimate(
    files: Annotated[
        list[str],
        Argument(
            metavar="LISTS...",
            help="Files, each named after its stem or by NAME=PATH; or a saved linkage's folder.",
        ),
    ],
    **options: Any,
) -> None:
    """Estimate a population's size from its lists."""
    shown, reading = take(options, RESULT), take(options, READING)
    if len(files) == 1 and Path(files[0]).is_dir():
        if reading:
            flag = next(iter(reading)).replace("_", "-")
            raise InputError(f"--{flag} has no effect on a saved linkage. Give it to `wcrc link`.")
        lists = files[0]
    else:
        options["on"] = parsing.required_keys(options)
        lists = parsing.lists(files, reading)
    if len(options.get("block", ())) == 1:
        options["block"] = options["block"][0]  # the form that methods without passes take too
    output.print_estimate(wcrc.estimate(lists, **options), **shown)
