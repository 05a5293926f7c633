"""``wcrc link``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.command import Flag, command, take
from wcrc.cli.options import FILES, LINKING, READING
from wcrc.errors import InputError

_RESULT = {
    "out": Flag("The folder to save the linkage in.", "DIR", Path),
    "truth": Flag("Also score the links against this identifier.", "COLUMN"),
}


@command(FILES, linking=LINKING, result=_RESULT, reading=READING)
def link(files: list[str], out: Path | None = None, **options: Any) -> None:
    """Link lists and save the linkage, to audit and estimate from."""
    on, truth = parsing.required_keys(options), options.pop("truth", None)
    if out is None:
        raise InputError("Name the folder to save the linkage in, as in --out run.")
    lists = parsing.lists(files, take(options, READING), options.get("engine", "local"))
    linkage = wcrc.link(lists, on, **options)
    linkage.save(out)
    output.tell(f"Saved to {out}")
    output.print_summary(linkage, truth=truth)
