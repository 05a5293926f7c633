"""``wcrc cross-check``."""

from typing import Any

import typer

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.options import KEYS, READING, RESULT, Files, Flag, number, take, takes

_CHECK = {
    "package": Flag("reclin2 (default) or reclin."),
    "threshold": number("The least weight of a link.", float),
    "selection": Flag("optimal (default), greedy or threshold."),
    "json": RESULT["json"],
}


@takes(KEYS, _CHECK, READING)
def cross_check(files: Files, **options: Any) -> None:
    """Compare a classic linkage with R's reclin2 or reclin.

    The exit status is 1 if they disagree.
    """
    on, as_json = parsing.required_keys(options), options.pop("json", False)
    lists = parsing.lists(files, take(options, READING))
    check = wcrc.r.cross_check(lists, on, **options)
    if as_json:
        output.print_json(check.to_dict())
        output.warn(check.warnings)
    else:
        output.print_summary(check)
    if not check.agrees:
        raise typer.Exit(1)
