"""Results to standard output, and warnings to standard error."""

import json
import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import wcrc
from wcrc.cli.command import spell, take
from wcrc.cli.options import REPORT, RESULT
from wcrc.errors import InputError
from wcrc.results import plain
from wcrc.runtime import caveats


def tell(message: str) -> None:
    """Say something that is no part of the result."""
    print(message, file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print a result's warnings, the gravest first."""
    for warning in caveats.ranked(warnings):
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
    models: bool = False,
    sensitivity: bool = False,
    level: float = 0.95,
    json: bool = False,
    **report: Any,
) -> None:
    """Show an estimate as the options of `options.RESULT` ask."""
    linkage, audit = result.stages.linkage, result.stages.audit
    tables = {}
    if models:
        tables["models"] = _member(result, "models", "--models")
    if average:
        result = _member(result, "average", "--average")()
    if groups:
        tables["groups"] = _member(result, "by", "--groups")(groups, level).reset_index()
    if sensitivity:
        tables["sensitivity"] = _member(result, "sensitivity", "--sensitivity")()
    if json:
        if audit is not None:
            tables["linkage_errors"] = audit.error_rates(linkage, level)
        print_json(result.to_dict(level) | {k: v.to_dict("records") for k, v in tables.items()})
        warn(result.warnings)
    else:
        print_summary(result, level=level)
        if audit is not None:  # its warnings are among the estimate's
            print(f"\n{replace(audit, warnings=[]).summary(linkage)}")
        for name, table in tables.items():
            print(f"\n{name.capitalize()}\n{table.to_string(index=False, float_format=_figure)}")
    if paths := report.pop("report", None):
        wcrc.write_report(result, paths, level=level, **report)
        tell(f"Wrote {', '.join(map(str, paths))}")


def take_output_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the arguments of `print_estimate` from `options`, and check them before the work."""
    report = take(options, REPORT)
    if report:
        from wcrc.report.disclosure import DisclosureRules

        if "report" not in report:
            raise InputError(f"{spell(next(iter(report)))} is for a report. Add --report FILE.")
        DisclosureRules(report.get("round_to"), report.get("suppress_below"))
    return take(options, RESULT) | report


def _member(result: Any, name: str, option: str) -> Any:
    if (member := getattr(result, name, None)) is None:
        raise InputError(f"{option} doesn't apply to this estimate ({result.method}). Drop it.")
    return member


def _figure(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3f}"
