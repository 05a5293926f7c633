"""``wcrc link`` and ``wcrc explain``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.command import Argument, Flag, command, take
from wcrc.cli.options import FILES, LINKING, READING, RESULT
from wcrc.errors import InputError

_RESULT = {
    "out": Flag("The folder to save the linkage in.", "DIR", Path),
    "truth": Flag("Also score the links against this identifier.", "COLUMN"),
    "plot": Flag("Save each key's weights as .png, .svg or .pdf.", "FILE", Path, parsing.picture),
}


@command(FILES, linking=LINKING, result=_RESULT, reading=READING)
def link(files: list[str], out: Path | None = None, **options: Any) -> None:
    """Link lists and save the linkage, to audit and estimate from."""
    on, truth = parsing.required_keys(options), options.pop("truth", None)
    picture = options.pop("plot", None)
    if out is None:
        raise InputError("Name the folder to save the linkage in, as in --out run.")
    lists = parsing.lists(files, take(options, READING), options.get("engine", "local"))
    linkage = wcrc.link(lists, on, **options)
    linkage.save(out)
    output.tell(f"Saved to {out}")
    output.print_summary(linkage, truth=truth)
    if picture is not None:
        output.save_picture(linkage.plot(), picture)


@command(
    Argument("DIR", "The folder that `wcrc link` wrote.", Path),
    Argument("RECORD", "A record, as LIST:ROW. Rows count from 0."),
    Argument("OTHER", "Another record, of any list."),
    result={"json": RESULT["json"]},
)
def explain(folder: Path, record: str, other: str, json: bool = False) -> None:
    """Show why two records were, or were not, linked.

    It prints the two records' values of the keys.
    """
    pair = (*parsing.record(record), *parsing.record(other))
    weights = wcrc.load(folder).explain(*pair)
    if json:
        output.print_json({"weights": output.records(weights.rename_axis("key"))})
    else:
        output.print_table(f"Match weights of {record} and {other}", weights)
