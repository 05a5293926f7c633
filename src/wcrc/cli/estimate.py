"""``wcrc estimate``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import outcome, parsing
from wcrc.cli.command import Argument, Flag, command, spell, take
from wcrc.cli.options import (
    LINKING,
    METHOD,
    MODEL,
    READING,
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
_METHODS = METHOD | {
    "method": Flag(
        f"{METHOD['method'].help} For two lists also petersen, chapman, one-way, symmetric, "
        "asymmetric, linkage-free, bayes, jaro or hybrid."
    ),
    "count": Flag("The column of times seen; or the list whose repeats to count.", "NAME"),
    "frequency": Flag("With --count: the column of the persons in each row.", "COLUMN"),
    "source": Flag("Of a correction's parameters: sample, model, posterior, em or truth."),
    "truth": Flag("For --source truth: a column that identifies every person.", "COLUMN"),
    "alpha": number("For a correction: the chance that a match is linked.", float),
    "beta1": number("The chance of a link for a record on the first list alone.", float),
    "beta2": number("The same for the second list.", float),
    "dependence": Flag("For linkage-free: auto (default) allows for dependent keys; none doesn't."),
    "g": number("The Bayesian prior's exponent for N.", float),
    "dependent": many("Keys that are dependent, for bayes.", "K1,K2", parsing.passes),
    "sampling_fraction": number("The share of all blocks that the lists cover.", float),
    "thin": number("The sweeps to a draw; by default raised until the chains mix."),
    "dirichlet": number("For bayes: the prior weight of each value; the paper has 1.", float),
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
    methods=_METHODS,
    **outcome.OPTIONS,
    reading=READING,
)
def estimate(files: list[str], **options: Any) -> None:
    """Estimate a population's size from its lists."""
    from wcrc import methods

    shown, reading = outcome.take_options(options), take(options, READING)
    method = methods.find(options.get("method", "loglinear"), options)
    is_table = method.name == "linkage-free" or (method.takes == "counts" and "on" not in options)
    if len(files) == 1 and (is_table or Path(files[0]).is_dir()):
        if reading:
            flag = spell(next(iter(reading)))
            raise InputError(f"{flag} is for lists, and has no effect on {files[0]}. Drop it.")
        lists = files[0]
    else:
        options["on"] = parsing.required_keys(options)
        lists = parsing.lists(files, reading, options.get("engine", "local"))
    if len(options.get("block", ())) == 1:
        options["block"] = options["block"][0]  # the form that methods without passes take too
    outcome.show(wcrc.estimate(lists, **options), shown)
