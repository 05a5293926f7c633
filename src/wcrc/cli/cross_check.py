"""``wcrc cross-check``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import output, parsing
from wcrc.cli.command import Argument, Flag, command, spell, take
from wcrc.cli.options import KEYS, READING, RESULT, names, number, paths
from wcrc.errors import InputError

_IN_R = KEYS | {
    "package": Flag("reclin2 (default) or reclin."),
    "threshold": number("The least weight of a link.", float),
    "selection": Flag("optimal (default for lists), greedy (for a linkage) or threshold."),
}
_DISPUTES = {
    "formula": Flag("The model that turns links into a population; by default '~ .'.", "F"),
    "out": paths("Write the disputed pairs as a review sheet: .xlsx, .csv or .html. Repeatable."),
    "size": number("Write only so many disputes, those with the largest effect."),
    "show": names("The columns to show the reviewer."),
    "review": paths("A filled sheet of disputed pairs. Repeat it for more."),
}


@command(
    Argument(
        "LISTS",
        "A saved linkage's folder, or two to compare with each other; or two files, each named "
        "after its stem or by NAME=PATH.",
        count="+",
    ),
    linkage=_IN_R,
    disputes=_DISPUTES,
    result={"json": RESULT["json"]},
    reading=READING,
)
def cross_check(files: list[str], **options: Any) -> int:
    """Compare a linkage with R's reclin2 or reclin, or with another linkage.

    Two files are linked by the classic linker and by R, and compared stage by stage.
    The exit status is 1 if anything differs.
    """
    as_json = options.pop("json", False)
    check: Any
    if len(files) == 1 or all((Path(file) / "linkage.json").is_file() for file in files):
        check = _of_linkages(files, options)
    else:
        _refuse(take(options, _DISPUTES), "a saved linkage")
        on = parsing.required_keys(options)
        check = wcrc.r.cross_check(parsing.lists(files, take(options, READING)), on, **options)
    if as_json:
        output.print_json(check.to_dict())
        output.warn(check.warnings)
    else:
        output.print_summary(check)
    return 0 if check.agrees else 1


def _of_linkages(folders: list[str], options: dict[str, Any]) -> Any:
    from wcrc.loglinear.formula.parser import untrusted

    _refuse(take(options, READING), "lists")
    sheets = options.pop("out", [])
    if not sheets:
        _refuse({name: True for name in ("size", "show") if name in options}, "--out")
    size, columns = options.pop("size", None), options.pop("show", None)
    if "formula" in options:
        options["formula"] = untrusted(options["formula"])
    comparison: Any
    if len(folders) == 1:
        comparison = wcrc.r.cross_check(folders[0], **options)
    elif len(folders) == 2:
        _refuse(take(options, _IN_R), "a check against R")
        comparison = wcrc.compare_linkages(*folders, **options)
    else:
        raise InputError(f"A comparison takes two linkages, not {len(folders)}. Compare each two.")
    if sheets and comparison.agrees:
        output.tell("No pair is in dispute, so no sheet was written.")
        return comparison
    for sheet in sheets:
        comparison.write(sheet, columns=columns, size=size)
        output.tell(f"Wrote {sheet}")
    return comparison


def _refuse(options: dict[str, Any], use: str) -> None:
    if options:
        raise InputError(
            f"{spell(next(iter(options)))} is for {use}, and has no effect here. Drop it."
        )
