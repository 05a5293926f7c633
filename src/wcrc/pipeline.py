"""`estimate`: the stages in order."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import wcrc
from wcrc import methods
from wcrc.audit.audit import AnyAudit
from wcrc.engine import engines
from wcrc.errors import InputError, check_choice
from wcrc.io.batches import AnyLists
from wcrc.io.formats.typed import is_frame
from wcrc.io.lists import ListsLike
from wcrc.io.read import FilePath, SourceLike
from wcrc.io.values.text import find_name
from wcrc.linkage.batches import AnyLinkage
from wcrc.linkage.keys.parsing import parse_keys
from wcrc.methods import AUDIT_OPTIONS, LINK_OPTIONS, TABLE_OPTIONS, Method
from wcrc.results import Estimate, Stages
from wcrc.runtime.randomness import Seed, generator
from wcrc.tables.table import CaptureTable

Keys = Sequence[str] | Mapping[str, str | None]
Given = ListsLike | AnyLists | AnyLinkage | SourceLike
Sheets = FilePath | Sequence[FilePath]
Options = Mapping[str, Any]


def estimate(
    lists: Given,
    on: Keys | None = None,
    *,
    covariates: Sequence[str] | None = None,
    audit_id: str | None = None,
    audit: AnyAudit | Sheets | None = None,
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
    named = {"covariates": covariates, "formula": formula, "weights": weights}
    options = _set(named | {"audit_id": audit_id, "audit": audit} | options)
    chosen = methods.find(method, options)
    generator(seed)  # refuses a bad seed before the long work
    engine = check_choice("engine", engine, engines.ENGINES)
    settings = {"on": on, **options, "method": chosen.name, "engine": engine, "seed": seed}
    settings.pop("audit", None)
    options["seed"] = seed
    if _is_folder(lists):
        lists = engines.get(engine).load(lists)
    if chosen.takes == "lists":
        return _from_lists(lists, on, chosen, engine, options, settings)

    linkage = _link(lists, on, chosen, engine, options)
    audited = _audit(linkage, options.get("audit_id"), options.get("audit"))
    own = _pick(options, chosen.options)
    if chosen.takes == "linkage":
        keys = on if isinstance(lists, AnyLinkage) else None
        result = chosen.function(linkage, chosen.name, audit=audited, on=keys, **own)
    else:
        table = wcrc.tabulate(linkage, audit=audited, **_pick(options, TABLE_OPTIONS))
        result = chosen.function(table=table, **own)
    stages = Stages(lists=linkage.lists, linkage=linkage, audit=audited, settings=settings)
    return replace(result, stages=stages)


def from_table(table: CaptureTable, seed: Seed = None, **options: Any) -> Estimate:
    """Run the last stage alone: `fit` if the options hold a formula, and else `select`."""
    chosen = methods.find("loglinear", options)
    chosen.check(options)
    result = chosen.function(table=table, seed=seed, **options)
    return replace(result, stages=Stages(settings=options | {"seed": seed}))


def _from_lists(
    given: Given, on: Keys | None, method: Method, engine: str, options: Options, settings: Options
) -> Estimate:
    """Run a method that compares the records itself, with no linkage before it."""
    if engines.is_distributed(engine):
        options = {**options, "engine": engine}
    method.check(options)
    lists: Given
    if isinstance(given, AnyLinkage):
        lists, on = given.lists, on if _is_set(on) else list(given.keys)
    elif method.name == "linkage-free" and (
        isinstance(given, str | os.PathLike) or is_frame(given)
    ):
        lists = given  # one table, of pattern counts
    else:
        lists = _read(given, on, engine)
    result = method.function(lists, on, **options)
    linkage = getattr(result, "linkage", None)
    return replace(result, stages=Stages(lists=lists, linkage=linkage, settings=dict(settings)))


def _read(given: Given, on: Keys | None, engine: str) -> AnyLists:
    if not _is_set(on):
        raise InputError("Name the columns to link on, as in on=['surname', 'birth_date'].")
    return engines.get(engine).read_lists(given)


def _link(
    given: Given, on: Keys | None, method: Method, engine: str, options: Options
) -> AnyLinkage:
    """Link the lists, unless they are linked, after refusing mistakes in the later stages."""
    earlier = [*AUDIT_OPTIONS, *(TABLE_OPTIONS if method.takes == "table" else ())]
    method.check(options, earlier if isinstance(given, AnyLinkage) else [*earlier, *LINK_OPTIONS])
    if "audit_id" in options and "audit" in options:
        raise InputError("Give audit_id or audit, not both: one correction rests on one audit.")
    if isinstance(given, AnyLinkage):
        if _is_set(on) and options.get("source") not in ("em", "model"):
            raise InputError(
                "These lists are linked already. Drop `on`, or give the lists themselves."
            )
        return given
    lists = _read(given, on, engine)
    _check_columns(lists, on or (), options.get("covariates", ()), options.get("audit_id"))
    return wcrc.link(lists, on or (), engine=engine, **_pick(options, LINK_OPTIONS))


def _audit(
    linkage: AnyLinkage, audit_id: str | None, audit: AnyAudit | Sheets | None
) -> AnyAudit | None:
    if audit_id is not None:
        return wcrc.audit_from_id(linkage, audit_id)
    if audit is None or isinstance(audit, AnyAudit):
        return audit
    return wcrc.read_audit(audit, linkage)


def _check_columns(
    lists: AnyLists, on: Keys, covariates: str | Sequence[str], audit_id: str | None
) -> None:
    if audit_id is not None and find_name(audit_id, parse_keys(on)):
        raise InputError(
            f"{audit_id!r} is both a key and the audit's identifier. The audited records would "
            "link better than the rest, and hide their errors. Take it out of the keys."
        )
    for name in [covariates] if isinstance(covariates, str) else covariates:
        lists.column(str(name))
    if audit_id is not None:
        lists.column(str(audit_id))


def _is_folder(given: Given) -> TypeGuard[FilePath]:
    """Tell the address of a saved linkage from lists, and from a file of counts."""
    return isinstance(given, str | os.PathLike) and not Path(given).is_file()


def _is_set(value: object) -> bool:
    return value is not None and not (isinstance(value, list | tuple | dict) and not value)


def _set(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if _is_set(value)}


def _pick(options: Options, names: Sequence[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}
