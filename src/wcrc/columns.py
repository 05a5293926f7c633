"""The columns of the lists that the options of `estimate` name, directly or in a formula."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wcrc.errors import InputError
from wcrc.io.batches import AnyLists, DistributedLists
from wcrc.io.values.text import find_name
from wcrc.linkage.keys.parsing import parse_keys
from wcrc.methods import TABLE_OPTIONS

if TYPE_CHECKING:
    from wcrc.loglinear.formula.parser import FormulaLike

Keys = Sequence[str] | Mapping[str, str | None]
Options = Mapping[str, Any]


def table_options(lists: AnyLists, options: Options) -> dict[str, Any]:
    """Return the arguments of `tabulate`, with the covariates that the model's options name."""
    named = _names(options.get("by"))
    transformed: list[str] = []
    for formula in (options[name] for name in ("formula", "include") if name in options):
        variables, numbers = _formula_columns(formula, lists, options)
        named, transformed = named + variables, transformed + numbers
    numeric = _union(_names(options.get("numeric")), transformed)
    covariates = _union(_names(options.get("covariates")), named)
    given = {name: options[name] for name in TABLE_OPTIONS if name in options}
    return given | {"covariates": covariates, "numeric": numeric}


def _formula_columns(
    formula: "FormulaLike", lists: AnyLists, options: Options
) -> tuple[list[str], list[str]]:
    """Return the lists' columns that a formula names, and those that it takes as numbers."""
    from wcrc.loglinear.formula import parser
    from wcrc.loglinear.formula.factors import Variables

    parser.check_type(formula)
    others = [*lists, *options.get("latent", ())]
    held = lists.columns if isinstance(lists, DistributedLists) else lists
    columns = [str(name) for key in lists for name in held[key]]
    columns = [name for name in dict.fromkeys(columns) if not find_name(name, others)]
    named, numbers = parser.variables(formula, [*others, *columns], options.get("context"))
    if set(named) - {*others, *columns}:  # let the parser point at the unknown name
        known = Variables(tuple(lists), numeric=(*others[len(lists) :], *columns))
        parser.parse(formula, known, options.get("context"), dot=[()])
    return [n for n in named if n in columns], [n for n in numbers if n in columns]


def check(lists: AnyLists, on: Keys, options: Options) -> None:
    """Refuse a mistake in the later stages' columns now, rather than after a long linkage."""
    audit_id, table = options.get("audit_id"), table_options(lists, options)
    if audit_id is not None and find_name(audit_id, parse_keys(on)):
        raise InputError(
            f"{audit_id!r} is both a key and the audit's identifier. The audited records would "
            "link better than the rest, and hide their errors. Take it out of the keys."
        )
    for name in [*table["covariates"], *table["numeric"], *_names(audit_id)]:
        lists.column(str(name))


def _names(given: str | Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def _union(names: list[str], more: list[str]) -> list[str]:
    """Add to `names` those of `more` that it lacks, whatever their case."""
    for name in more:
        names = names if find_name(name, map(str, names)) else [*names, name]
    return names
