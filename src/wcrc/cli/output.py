"""Results to standard output, and warnings to standard error."""

import json
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import wcrc
from wcrc.errors import InputError
from wcrc.results import plain


def tell(message: str) -> None:
    """Say something that is no part of the result."""
    print(message, file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print a result's warnings."""
    for warning in warnings:
        tell(f"Warning: {warning}")


def print_json(values: dict[str, Any]) -> None:
    """Print one strict JSON object."""
    print(json.dumps(plain(values), indent=2, allow_nan=False))


def print_summary(result: Any, **arguments: Any) -> None:
    """Print a result's summary, with its warnings on standard error instead of in it."""
    print(replace(result, warnings=[]).summary(**arguments), flush=True)
    warn(result.warnings)


def print_estimate(
    result: Any,
    average: bool = False,
    groups: list[str] | None = None,
    level: float = 0.95,
    json: bool = False,
    report: Path | None = None,
) -> None:
    """Show an estimate as the options of `options.RESULT` ask."""
    for option, wanted, method in (("--average", average, "average"), ("--groups", groups, "by")):
        if wanted and not hasattr(result, method):
            raise InputError(f"{option} doesn't apply to this estimate ({result.method}). Drop it.")
    if average:
        result = result.average()
    table = result.by(groups, level).reset_index() if groups else None
    if json:
        extra = {} if table is None else {"groups": table.to_dict("records")}
        print_json(result.to_dict(level) | extra)
        warn(result.warnings)
    else:
        print_summary(result, level=level)
        if table is not None:
            print(f"\n{table.to_string(index=False, float_format='{:,.0f}'.format)}")
    if report is not None:
        wcrc.write_report(result, report, level=level)
        tell(f"Wrote {report}")
