"""The groups of options that commands share. Each is named after its Python argument."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from wcrc.cli import parsing
from wcrc.errors import check_level

Command = TypeVar("Command", bound=Callable[..., None])


@dataclass(frozen=True)
class Flag:
    """An option: its help, its type on the command line, and how that becomes the argument."""

    help: str
    metavar: str | None = "NAME"
    kind: Any = str
    parse: Callable[[Any], Any] = lambda value: value


Group = dict[str, Flag]


def names(help: str) -> Flag:
    """An option that takes columns, separated by commas."""
    return Flag(help, "C1,C2", list[str], parsing.names)


def number(help: str, kind: type = int) -> Flag:
    """An option that takes a number."""
    return Flag(help, "N" if kind is int else "X", kind)


def switch(help: str) -> Flag:
    """An option that takes no value."""
    return Flag(help, None, bool)


def _by_list(help: str, metavar: str, parse: Callable[[Any], Any] = parsing.by_list) -> Flag:
    return Flag(help, f"[LIST=]{metavar}", list[str], parse)


KEYS = {
    "on": Flag(
        "The columns to link on. COLUMN=COMPARATOR overrides an inferred comparator.",
        "K1,K2",
        list[str],
        parsing.keys,
    ),
    "block": Flag(
        "Compare only records equal on these. Repeat it for more passes.",
        "C1,C2",
        list[str],
        parsing.passes,
    ),
}
LINKING = KEYS | {
    "duplicates": Flag("Within a list: report (default) or merge.", "RULE"),
    "max_pairs": number("The most pairs to compare for each list."),
    "engine": Flag("Where to link: local (default) or spark."),
}
FILE = {
    "encoding": _by_list("The encoding of text files, if it isn't detected.", "NAME"),
    "sheet": _by_list("The sheet of a workbook.", "NAME"),
    "decimal": _by_list("The decimal mark, where numbers don't show it.", "MARK"),
    "missing": _by_list("What stands for a missing value.", "V1,V2", parsing.markers),
}
READING = FILE | {
    "date_order": _by_list("dmy, mdy or ymd, where dates don't show it.", "ORDER"),
    "columns": Flag("Rename a list's column.", "LIST:OLD=NEW", list[str], parsing.renamings),
    "recode": Flag("Replace a value.", "LIST:COLUMN:OLD=NEW", list[str], parsing.recodings),
}
MODEL = {
    "formula": Flag("The model, such as '~ .^2'. Without it, the best is searched for.", "F"),
    "family": Flag("poisson (default) or gamma."),
    "criterion": Flag("What the search minimises: bic (default) or aic."),
    "max_order": number("The most variables in an interaction of the search."),
    "max_terms": number("The most interactions in a model of the search."),
    "include": Flag("Interactions that every model of the search has.", "TERMS"),
    "exclude": Flag("Interactions that no model of the search has.", "TERMS"),
    "by": names("Search for a model in each level of these covariates, and add them up."),
    "interval": Flag("bootstrap, profile or lognormal."),
    "reduce_bias": switch("Adjust for the bias of small overlaps."),
    "replications": number("The draws of the bootstrap."),
}
SEED = {"seed": number("The seed of all random draws.")}
RESULT = {
    "average": switch("Average the best models of the search."),
    "groups": names("Also show the estimate for each level of these covariates."),
    "level": Flag("The interval's confidence level; 0.95 by default.", "P", float, check_level),
    "json": switch("Print one JSON object."),
    "report": Flag("Also write a self-contained report.", "FILE.html", Path, parsing.report),
}

Files = Annotated[
    list[str],
    Argument(metavar="LISTS...", help="Files, each named after its stem or by NAME=PATH."),
]


def takes(*groups: Group) -> Callable[[Command], Command]:
    """Give a command these options. Its ``**options`` gets those that the user set, parsed.

    Options that aren't set are left out, so that defaults live in the Python functions alone.
    """
    flags = {name: flag for group in groups for name, flag in group.items()}

    def decorate(command: Any) -> Any:
        def run(**values: Any) -> None:
            for name, flag in flags.items():
                value = values.pop(name)
                if value is not None and value is not False and value != []:
                    values[name] = flag.parse(value)
            command(**values)

        own = list(inspect.signature(command).parameters.values())[:-1]
        parameters = own + [_parameter(name, flag) for name, flag in flags.items()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        return run

    return decorate


def take(options: dict[str, Any], group: Group) -> dict[str, Any]:
    """Remove a group's options from `options`, and return them."""
    return {name: options.pop(name) for name in group if name in options}


def _parameter(name: str, flag: Flag) -> inspect.Parameter:
    option = Option(f"--{name.replace('_', '-')}", help=flag.help, metavar=flag.metavar)
    kind, default = (bool, False) if flag.kind is bool else (flag.kind | None, None)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
