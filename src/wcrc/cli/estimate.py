"""``wcrc estimate``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.command import Argument, Flag, command, spell, take
from wcrc.cli.options import (
    LINKING,
    MODEL,
    READING,
    REPORT,
    RESULT,
    SEED,
    TABLE,
    many,
    names,
    number,
    paths,
)
from wcrc.errors import InputError

_CORRECTING = {
    "covariates": names("Columns that the chance of being on a list may vary with."),
    **TABLE,
    "audit_id": Flag("A trusted identifier that some persons have.", "COLUMN"),
    "audit": paths("A filled review sheet. Repeat it for more."),
    "weights": Flag("direct (default with an audit), sequential, posterior or none."),
}
_TWO_LISTS = {
    "method": Flag(
        "loglinear (default); for two lists also petersen, chapman, one-way, symmetric, "
        "asymmetric, linkage-free, bayes, jaro or hybrid."
    ),
    "source": Flag("Of a correction's parameters: sample, model, posterior, em or truth."),
    "truth": Flag("For --source truth: a column that identifies every person.", "COLUMN"),
    "alpha": number("For a correction: the chance that a match is linked.", float),
    "beta1": number("The chance of a link for a record on the first list alone.", float),
    "beta2": number("The same for the second list.", float),
    "dependence": Flag("For linkage-free: auto (default) allows for dependent keys; none doesn't."),
    "g": number("The Bayesian prior's exponent for N.", float),
    "dependent": many("Keys that are dependent, for bayes.", "K1,K2", parsing.passes),
    "sampling_fraction": number("The share of all blocks that the lists cover.", float),
    "chains": number("The Bayesian sampler's chains."),
    "thin": number("The sweeps to a draw; by default raised until the chains mix."),
    "dirichlet": number("For bayes: the prior weight of each value; the paper has 1.", float),
    "draws": number("The draws of each chain."),
}


@command(
    Argument(
        "LISTS",
        "Files, each named after its stem or by NAME=PATH; or a saved linkage's folder.",
        count="+",
    ),
    linking=LINKING,
    correcting=_CORRECTING,
    model=MODEL | SEED,
    result=RESULT,
    report=REPORT,
    methods=_TWO_LISTS,
    reading=READING,
)
def estimate(files: list[str], **options: Any) -> None:
    """Estimate a population's size from its lists."""
    shown, reading = output.take_output_options(options), take(options, READING)
    may_be_patterns = options.get("method", "").casefold() == "linkage-free"
    if len(files) == 1 and (may_be_patterns or Path(files[0]).is_dir()):
        if reading:
            flag = spell(next(iter(reading)))
            raise InputError(f"{flag} is for lists, and has no effect on {files[0]}. Drop it.")
        lists = files[0]
    else:
        options["on"] = parsing.required_keys(options)
        lists = parsing.lists(files, reading, options.get("engine", "local"))
    if len(options.get("block", ())) == 1:
        options["block"] = options["block"][0]  # the form that methods without passes take too
    output.print_estimate(wcrc.estimate(lists, **options), **shown)
