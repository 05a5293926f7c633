"""The groups of options that commands share. Each is named after its Python argument."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from wcrc.cli import parsing
from wcrc.cli.command import Argument, Flag
from wcrc.errors import check_choice, check_level


def many(help: str, metavar: str, parse: Callable[[list[str]], Any]) -> Flag:
    """An option that may be repeated."""
    return Flag(help, metavar, parse=parse, repeated=True)


def names(help: str) -> Flag:
    """An option that takes columns, separated by commas."""
    return many(help, "C1,C2", parsing.names)


def paths(help: str) -> Flag:
    """An option that takes a file, and may be repeated."""
    return Flag(help, "FILE", Path, repeated=True)


def number(help: str, kind: type = int) -> Flag:
    """An option that takes a number."""
    return Flag(help, "N" if kind is int else "X", kind)


def switch(help: str) -> Flag:
    """An option that takes no value."""
    return Flag(help, kind=bool)


def formula(help: str, metavar: str = "F") -> Flag:
    """An option that takes a formula, or terms of one."""
    return Flag(help, metavar, parse=parsing.formula)


def _by_list(help: str, metavar: str, parse: Callable[[Any], Any] = parsing.by_list) -> Flag:
    return many(help, f"[LIST=]{metavar}", parse)


KEYS = {
    "on": many(
        "The columns to link on. COLUMN=COMPARATOR overrides an inferred comparator.",
        "K1,K2",
        parsing.keys,
    ),
    "block": many(
        "Compare only records equal on these. Repeat it for more passes.", "C1,C2", parsing.passes
    ),
}
LINKING = KEYS | {
    "duplicates": Flag("Repeats within a list: auto (default), merge or report.", "RULE"),
    "same_person": many("A list's own person number.", "LIST=COLUMN", parsing.person_numbers),
    "ages": many(
        "For a date of birth, a column of ages and the date, or column of dates, when they held.",
        "KEY=COLUMN@DATE",
        parsing.ages,
    ),
    "m": many("For some keys, the known chance that a match agrees.", "KEY=P", parsing.chances),
    "max_iterations": number("The most iterations of EM."),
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
    "columns": many("Rename a list's column.", "LIST:OLD=NEW", parsing.renamings),
    "recode": many("Replace a value.", "LIST:COLUMN:OLD=NEW", parsing.recodings),
}
TABLE = {
    "numeric": names("Covariates that are measurements, such as age."),
    "absent": many("Where a list did not operate.", "LIST:COVARIATE=V1,V2", parsing.absences),
    "censored": names("Lists whose persons on no other list are only an upper bound."),
}
MODEL = {
    "formula": formula("The model, such as '~ .^2'. Without it, the best is searched for."),
    "latent": many(
        "With --formula: an unobserved covariate and its classes.", "NAME=N", parsing.latent
    ),
    "family": Flag("poisson (default), quasipoisson or gamma."),
    "criterion": Flag("What the search minimises: bic (default) or aic."),
    "max_order": number("The most variables in an interaction of the search."),
    "max_terms": number("The most interactions in a model of the search."),
    "include": formula("Interactions that every model of the search has.", "TERMS"),
    "exclude": formula("Interactions that no model of the search has.", "TERMS"),
    "heterogeneity": switch("Also search among terms for unequal catchability."),
    "by": names("Estimate each level of these covariates on its own, and add them up."),
    "keep": number("The best models to rank, average and choose among in the bootstrap."),
    "interval": Flag("bootstrap, profile or lognormal."),
    "reduce_bias": switch("Adjust for the bias of small overlaps."),
    "replications": number("The draws of the bootstrap."),
}
SEED = {"seed": number("The seed of all random draws.")}
METHOD = {
    "method": Flag(
        "loglinear (default), huggins, latent-classes or graphical. From the times that persons "
        "were seen: chao, zelterman or truncated-poisson."
    ),
    "slopes": Flag("For huggins: common (default) to the lists, or separate."),
    "intercepts": Flag("For huggins: separate (default) for each list, or common."),
    "classes": number("For latent-classes: the most classes."),
    "concentration": Flag(
        "For latent-classes: the concentration's prior.", "SHAPE,RATE", parse=parsing.shape_and_rate
    ),
    "chains": number("A Bayesian sampler's chains."),
    "draws": number("The draws of each chain."),
    "delta": number("For graphical: the prior count in each cell.", float),
    "max_unseen": number("For graphical: the most persons who could be on no list."),
}
AFTER_FIT = {
    "average": switch("Average the best models of the search."),
    "update": formula("Change the model that was chosen, as in '. ~ . + a:b'."),
    "groups": names("Also show the estimate for each level of these covariates."),
    "coverage": switch("Also show each list's coverage, in any --groups."),
    "coefficients": switch("Also show the coefficients, with their tests and limits."),
    "vcov": switch("Also show their covariance."),
    "drop1": switch("Also test each term that could be dropped."),
    "anova": many(
        "Also test against this nested model, such as '. ~ . + a:b'. Repeatable.",
        "F",
        lambda values: [*map(parsing.formula, values)],
    ),
    "predict": Flag("Also predict the persons in this file's rows.", "FILE", Path),
    "models": switch("Also show the best models of the search."),
    "sensitivity": switch("Also show the estimate under other assumptions."),
    "compare": many("Also estimate by these methods, or by a formula.", "M1,M2", parsing.choices),
}
RESULT = {
    "level": Flag("The interval's confidence level; 0.95 by default.", "P", float, check_level),
    "json": switch("Print one JSON object."),
    "format": Flag(
        "text (default), markdown or latex.",
        parse=lambda name: check_choice("format", name, ("text", "markdown", "latex")),
    ),
    "plot": Flag("Save a picture, as .png, .svg or .pdf.", "FILE", Path, parsing.picture),
}
SAVE = {
    "save": Flag(
        "Save the estimate, without any record.", "FILE.json", Path, parsing.saved_estimate
    )
}
REPORT = {
    "report": Flag(
        "Also write a report: .html, .docx, or .xlsx for its tables. Repeatable.",
        "FILE",
        Path,
        parsing.reports,
        repeated=True,
    ),
    "title": Flag("The report's title.", "TEXT"),
    "round_to": number("Round the report's numbers of persons to a multiple of this."),
    "suppress_below": number("Suppress the report's counts under this, and any that reveal them."),
}

FILES = Argument("LISTS", "Files, each named after its stem or by NAME=PATH.", count="+")
