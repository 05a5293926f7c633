"""``wcrc show`` and ``wcrc compare``, which open saved estimates."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import outcome, output, parsing
from wcrc.cli.command import Argument, command
from wcrc.cli.options import REPORT, RESULT


@command(Argument("FILE", "An estimate that --save wrote.", Path), result=RESULT, report=REPORT)
def show(file: Path, **options: Any) -> None:
    """Show a saved estimate."""
    asked = outcome.take_options(options)
    outcome.show(wcrc.load_estimate(file), asked)


@command(
    Argument("FILES", "Saved estimates, each named after its stem or by NAME=PATH.", count="+"),
    result=RESULT,
)
def compare(files: list[str], **options: Any) -> None:
    """Put saved estimates side by side."""
    asked = outcome.take_options(options)
    paths = parsing.named_paths(files, "estimates")
    estimates = {name: wcrc.load_estimate(path) for name, path in paths.items()}
    table = wcrc.compare(estimates, level=asked.get("level", 0.95))
    if "json" in asked:
        output.print_json({"comparison": output.records(table)})
    else:
        output.print_table("Comparison", table, asked.get("format", "text"))
    for name, estimate in estimates.items():
        output.warn(f"{name}: {warning}" for warning in estimate.warnings)
    if "plot" in asked:
        output.save_picture(table.plot(), asked["plot"])
