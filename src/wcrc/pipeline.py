"""`estimate`: the stages in order."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import wcrc
from wcrc.engine import engines
from wcrc.errors import InputError, check_choice, suggest
from wcrc.io.values.text import find_name
from wcrc.linkage.keys.comparators import parse_keys
from wcrc.results import Estimate, Stages
from wcrc.runtime.randomness import Seed, generator

_FROM_LINKAGE = ("petersen", "chapman", "one-way", "symmetric", "asymmetric")
_FROM_LISTS: dict[str, Callable[[], Callable[..., Estimate]]] = {
    "linkage-free": lambda: wcrc.dual.linkage_free,
    "bayes": lambda: wcrc.bayes.hierarchical,
    "jaro": lambda: wcrc.bayes.jaro_constrained,
    "hybrid": lambda: wcrc.bayes.hybrid,
}
METHODS = ("loglinear", *_FROM_LINKAGE, *_FROM_LISTS)
_LINK_OPTIONS = ("block", "duplicates", "m", "max_iterations", "max_pairs")
_TABLE_OPTIONS = ("covariates", "weights")
_SUPPLIED = ("lists", "linkage", "table", "method", "on", "seed", "audit")

Keys = Sequence[str] | Mapping[str, str | None]


def estimate(
    lists: Any,
    on: Keys | None = None,
    *,
    covariates: Sequence[str] | None = None,
    audit_id: str | None = None,
    audit: Any = None,
    formula: str | None = None,
    weights: str | None = None,
    method: str = "loglinear",
    engine: str = "local",
    seed: Seed = None,
    **options: Any,
) -> Estimate:
    """Estimate a population's size from its lists: link, correct the table, and fit a model.

    Parameters
    ----------
    lists : mapping of names to paths or frames; or a Linkage, or the folder of a saved one
        For the linkage-free method, also a table of pattern counts.
    on : list of str, or dict of columns to comparators
        The columns to link on. A linkage needs none.
    covariates : list of str, optional
        Categorical columns that the chance of being on a list may vary with.
    audit_id : str, optional
        A trusted identifier that some persons have, to correct for linkage errors.
    audit : Audit, path or list of paths, optional
        An audit, or filled review sheets, of the linkage.
    formula : str, optional
        The log-linear model. By default it is chosen by BIC.
    weights : {"direct", "sequential", "posterior", "none"}, optional
        By default ``direct`` with an audit, else ``posterior``, else ``none``.
    method : str
        ``"loglinear"``; or, for two lists, ``"petersen"``, ``"chapman"``, the corrections
        ``"one-way"``, ``"symmetric"`` and ``"asymmetric"``, ``"linkage-free"``, or the Bayesian
        ``"bayes"``, ``"jaro"`` and ``"hybrid"``.
    engine : {"local", "spark"}
    seed : int, optional
    **options
        Further arguments of `link`, such as ``duplicates``, and of the method's own function
        (`fit`, `select`, `dual.from_linkage`, …), such as ``family`` or ``criterion``.

    Returns
    -------
    Estimate
        Its ``stages`` holds the lists, the linkage and the audit.
    """
    method, remote = check_choice("method", method, METHODS), engines.remote(engine)
    generator(seed)  # refuses a bad seed before the long work
    named = {"covariates": covariates, "formula": formula, "weights": weights}
    named |= {"audit_id": audit_id, "audit": audit}
    options = {name: value for name, value in (named | options).items() if _is_set(value)}
    settings = {"on": on, **options, "method": method, "engine": engine, "seed": seed}
    settings.pop("audit", None)
    linkage = _as_linkage(lists, remote)
    if linkage is not None:
        lists = linkage.lists
    elif not (method == "linkage-free" and _is_patterns(lists)):
        if not _is_set(on):
            raise InputError("Name the columns to link on, as in on=['surname', 'birth_date'].")
        lists = (remote or wcrc).read_lists(lists)

    if method in _FROM_LISTS:
        function = _FROM_LISTS[method]()
        options |= {} if remote is None else {"engine": engine}
        _check_options(f"the method {method}", options, _parameters(function))
        keys = on if _is_set(on) or linkage is None else list(linkage.keys)
        result = function(lists, keys, seed=seed, **options)
        stages = Stages(lists=lists, linkage=getattr(result, "linkage", None), settings=settings)
        return replace(result, stages=stages)

    known = ["audit_id", "audit", *(_LINK_OPTIONS if linkage is None else ())]
    if method == "loglinear":
        _check_model_options(options, [*known, *_TABLE_OPTIONS])
    else:
        _check_options(f"the method {method}", options, known + _parameters(wcrc.dual.from_linkage))
    if audit_id is not None and audit is not None:
        raise InputError("Give audit_id or audit, not both: one correction rests on one audit.")

    if linkage is None:
        _check_columns(lists, on, options.get("covariates", ()), audit_id)
        linkage = wcrc.link(lists, on or (), engine=engine, **_take(options, _LINK_OPTIONS))
    elif options.get("source") in ("em", "model"):
        options["on"] = on
    elif _is_set(on):
        raise InputError("These lists are linked already. Drop `on`, or give the lists themselves.")

    _take(options, ("audit_id", "audit"))
    if audit_id is not None:
        audit = wcrc.audit_from_id(linkage, audit_id)
    elif audit is not None and not hasattr(audit, "fingerprint"):
        audit = wcrc.read_audit(audit, linkage)

    if method == "loglinear":
        table = wcrc.tabulate(linkage, audit=audit, **_take(options, _TABLE_OPTIONS))
        result = from_table(table, seed=seed, **options)
    else:
        result = wcrc.dual.from_linkage(linkage, method, audit=audit, seed=seed, **options)
    stages = Stages(lists=linkage.lists, linkage=linkage, audit=audit, settings=settings)
    return replace(result, stages=stages)


def from_table(table: Any, seed: Seed = None, **options: Any) -> Estimate:
    """Run the last stage alone: `fit` if the options hold a formula, and else `select`."""
    _check_model_options(options)
    function = wcrc.fit if "formula" in options else wcrc.select
    result = function(table=table, seed=seed, **options)
    return replace(result, stages=Stages(settings=options | {"seed": seed}))


def _is_set(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | tuple | dict) and not value)


def _as_linkage(given: Any, remote: Any) -> Any:
    """Return the linkage that `given` is or names, or None if it is lists."""
    if isinstance(given, str | os.PathLike) and not Path(given).is_file():
        return (remote or wcrc).load(given)
    return given if hasattr(type(given), "fingerprint") else None


def _is_patterns(given: Any) -> bool:
    from wcrc.dual.unlinked.patterns import is_table

    return is_table(given)


def _parameters(function: Callable[..., Any]) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name not in _SUPPLIED]


def _take(options: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}


def _check_model_options(options: Mapping[str, Any], others: Sequence[str] = ()) -> None:
    if "formula" in options:
        _check_options("a given formula", options, [*others, *_parameters(wcrc.fit)])
    else:
        _check_options("a model search", options, [*others, *_parameters(wcrc.select)])


def _check_options(subject: str, options: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in options:
        if name not in known:
            raise InputError(
                f"The option {name!r} doesn't apply here, with {subject}. Leave it out. "
                + suggest(name, known)
            )


def _check_columns(lists: Any, on: Any, covariates: Any, audit_id: str | None) -> None:
    """Refuse a mistake in the later stages' columns now, rather than after a long linkage."""
    if audit_id is not None and find_name(audit_id, parse_keys(on)):
        raise InputError(
            f"{audit_id!r} is both a key and the audit's identifier. The audited records would "
            "link better than the rest, and hide their errors. Take it out of the keys."
        )
    for name in [covariates] if isinstance(covariates, str) else covariates:
        lists.column(str(name))
    if audit_id is not None:
        lists.column(str(audit_id))
