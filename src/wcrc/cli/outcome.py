"""What a command does with its estimate: the tables that it adds, and what it prints and writes."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import wcrc
from wcrc.cli import output
from wcrc.cli.command import spell, take
from wcrc.cli.options import AFTER_FIT, REPORT, RESULT, SAVE
from wcrc.errors import InputError
from wcrc.results import Estimate

if TYPE_CHECKING:
    import pandas as pd

OPTIONS = {"tables": AFTER_FIT, "result": RESULT | SAVE, "report": REPORT}
_TITLES = {
    "vcov": "Covariance of the coefficients",
    "drop1": "Dropping each term",
    "anova": "Analysis of deviance",
}


def take_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of `show` from `options`, and check them before the long work."""
    asked = take(options, AFTER_FIT | RESULT | SAVE | REPORT)
    if about_report := [name for name in REPORT if name in asked]:
        from wcrc.report.disclosure import DisclosureRules

        if "report" not in asked:
            raise InputError(f"{spell(about_report[0])} is for a report. Add --report FILE.")
        DisclosureRules(asked.get("round_to"), asked.get("suppress_below"))
    if "json" in asked and "format" in asked:
        raise InputError("--json and --format both say how to print. Give one of them.")
    return asked


def show(result: Estimate, asked: dict[str, Any]) -> None:
    """Print an estimate, and write the files that are `asked` for."""
    level, stages = asked.get("level", 0.95), result.stages
    tables = {"models": _member(result, "models")} if "models" in asked else {}
    if "average" in asked:
        result = _member(result, "average")()
    if "update" in asked:
        settings = stages.settings | {"update": asked["update"]}
        result = _member(result, "update")(asked["update"])
        result = replace(result, stages=replace(stages, settings=settings))
    tables |= _tables(result, asked, level)
    others = _alternatives(result, asked.get("compare", ()))
    comparison = wcrc.compare({"reported": result} | others, level=level) if others else None
    if comparison is not None:
        tables["comparison"] = comparison
    _print(result, tables, asked, level)
    for name, other in others.items():
        output.warn(f"{name}: {text}" for text in other.warnings if text not in result.warnings)

    if "plot" in asked:
        by_group = "groups" in asked and hasattr(result, "plot_coverage")
        drawn: Any = result if comparison is None else comparison
        axes = drawn.plot(by=asked["groups"]) if by_group and not others else drawn.plot()
        output.save_picture(axes, asked["plot"])
    if "save" in asked:
        result.save(asked["save"])
        output.tell(f"Wrote {asked['save']}")
    if "report" in asked:
        report = {name: asked[name] for name in REPORT if name in asked and name != "report"}
        wcrc.write_report(result, asked["report"], level=level, compare=others or None, **report)
        output.tell(f"Wrote {', '.join(map(str, asked['report']))}")


def _tables(result: Estimate, asked: dict[str, Any], level: float) -> dict[str, "pd.DataFrame"]:
    tables = {}
    if "groups" in asked:
        tables["groups"] = _member(result, "by", "groups")(asked["groups"], level)
    if "coverage" in asked:
        tables["coverage"] = _member(result, "coverage")(asked.get("groups"), level)
    if "coefficients" in asked:
        tables["coefficients"] = _member(result, "coefficients")(level).rename_axis("term")
    for name in ("vcov", "drop1"):
        if name in asked:
            tables[name] = _member(result, name)().rename_axis("term")
    if "anova" in asked:
        fits: list[Any] = [result, *map(_member(result, "update", "anova"), asked["anova"])]
        tables["anova"] = wcrc.anova(*sorted(fits, key=lambda fit: -fit.df_resid))
    if "predict" in asked:
        from wcrc.io.read import read_frame

        predict, rows = _member(result, "predict"), read_frame(asked["predict"])
        tables["predictions"] = rows.assign(**predict(rows, std_error=True))
    if "sensitivity" in asked:
        tables["sensitivity"] = _member(result, "sensitivity")()
    return tables


def _alternatives(result: Estimate, choices: list[str]) -> dict[str, Estimate]:
    from wcrc.pipeline import alternative

    seed = result.stages.settings.get("seed")
    return {str(choice): alternative(result, choice, seed) for choice in choices}


def _print(
    result: Estimate, tables: dict[str, "pd.DataFrame"], asked: dict[str, Any], level: float
) -> None:
    linkage, audit, form = result.stages.linkage, result.stages.audit, asked.get("format", "text")
    if audit is not None and ("json" in asked or form != "text"):
        tables = tables | {"linkage_errors": audit.error_rates(linkage, level)}
    if "json" in asked:
        added = {name: output.records(table) for name, table in tables.items()}
        output.print_json(result.to_dict(level) | added)
        output.warn(result.warnings)
        return
    if form == "text":
        output.print_summary(result, level=level)
        if audit is not None:  # its warnings are among the estimate's
            print(f"\n{replace(audit, warnings=[]).summary(linkage)}")
    else:
        print(result.to_markdown(level) if form == "markdown" else result.to_latex(level), end="")
        output.warn(result.warnings)
    for name, table in tables.items():
        print()
        output.print_table(_TITLES.get(name, name.replace("_", " ").capitalize()), table, form)


def _member(result: Estimate, name: str, option: str | None = None) -> Any:
    if (member := getattr(result, name, None)) is None:
        flag = spell(option or name)
        raise InputError(f"{flag} doesn't apply to this estimate ({result.method}). Drop it.")
    return member
