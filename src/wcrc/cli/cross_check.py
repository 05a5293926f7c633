"""``wcrc cross-check``."""

from typing import Any

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.command import Flag, command, take
from wcrc.cli.options import FILES, KEYS, READING, RESULT, number

_CHECK = {
    "package": Flag("reclin2 (default) or reclin."),
    "threshold": number("The least weight of a link.", float),
    "selection": Flag("optimal (default), greedy or threshold."),
    "json": RESULT["json"],
}


@command(FILES, linkage=KEYS | _CHECK, reading=READING)
def cross_check(files: list[str], **options: Any) -> int:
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
    return 0 if check.agrees else 1
