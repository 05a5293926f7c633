"""``wcrc audit``."""

from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import output
from wcrc.cli.command import Argument, Flag, command, take
from wcrc.cli.options import KEYS, SEED, names, number, paths, switch
from wcrc.errors import InputError, check_choice

_PLAN = {
    "size": number("The records to review; 200 by default."),
    "margin": number("Instead, review enough for this relative margin, such as 0.02.", float),
    "out": paths("The sheet to write: .xlsx, .csv or .html. Repeatable."),
    "covariates": names("The covariates that the estimate will use."),
    "design": Flag("optimal (default) or simple."),
    "on": KEYS["on"],
    "out_of_scope": number("The share of records expected to be out of scope.", float),
    "repeats": Flag(
        "yes or no: whether to ask about a record's own list. By default, if it has repeats.",
        parse=lambda word: check_choice("--repeats", word, ("yes", "no")) == "yes",
    ),
    "after": paths("A filled sheet of an earlier wave. Repeatable."),
    "engine": Flag("Where the linkage is opened: local (default) or spark."),
}
_SHEET = {
    "columns": names("The columns to show the reviewer."),
    "candidates": number("The candidates in every question; by default more where in doubt."),
    "twice": number("The share of the questions to ask again, such as 0.2.", float),
    "show_decision": switch("Show the software's own decision, which may sway the reviewer."),
}
_SERVER = {
    "serve": Flag(
        "Serve the review page, with a search of the lists, and save the answers in this .csv.",
        "FILE",
        Path,
    ),
    "port": number("The port to serve on; by default any that is free."),
}


@command(
    Argument("DIR", "The folder that `wcrc link` wrote.", Path),
    plan=_PLAN | SEED,
    sheets=_SHEET,
    server=_SERVER,
)
def audit(folder: Path, **options: Any) -> None:
    """Plan an audit, and write or serve its review.

    Without --out or --serve, show only the precision to expect from each size.
    """
    from wcrc.engine import engines

    sheet, server = take(options, _SHEET), take(options, _SERVER)
    answers = server.pop("serve", None)
    if server and answers is None:
        raise InputError("--port is for the server. Give --serve FILE too, or drop it.")
    files, margin = options.pop("out", []), options.pop("margin", None)
    if margin is not None and "size" in options:
        raise InputError("--size and --margin both set the audit's size. Give one of them.")
    linkage = engines.get(options.pop("engine", "local")).load(folder)
    if earlier := options.get("after", []):
        options["after"] = wcrc.read_audit(earlier, linkage)
        output.print_summary(options["after"], linkage=linkage)
    plan = wcrc.plan_audit(linkage, **options)
    if margin is not None:
        plan = wcrc.plan_audit(linkage, plan.size_for(margin), **options)
    output.print_summary(plan, columns=sheet.get("columns"))
    for file in files:
        plan.write(file, **sheet)
        output.tell(f"Wrote {file}")
    if answers is not None:
        plan.serve(answers, **sheet, **server)
    if files or answers:
        audits = " ".join(f"--audit {file}" for file in [*earlier, answers or "FILE"])
        output.tell(f"Once it is reviewed, run: wcrc estimate {folder} {audits}")
