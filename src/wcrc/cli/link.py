"""``wcrc link``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.options import LINKING, READING, Files, Flag, take, takes

_TRUTH = {"truth": Flag("Also score the links against this identifier.", "COLUMN")}


@takes(LINKING, _TRUTH, READING)
def link(
    files: Files,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to save the linkage in.")],
    **options: Any,
) -> None:
    """Link lists and save the linkage, to audit and estimate from."""
    on, truth = parsing.required_keys(options), options.pop("truth", None)
    lists = parsing.lists(files, take(options, READING))
    linkage = wcrc.link(lists, on, **options)
    linkage.save(out)
    output.tell(f"Saved to {out}")
    output.print_summary(linkage, truth=truth)
