"""`estimate`: the stages in order."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import wcrc
from wcrc import columns, methods
from wcrc.audit.audit import AnyAudit
from wcrc.columns import Keys, Options
from wcrc.engine import engines
from wcrc.errors import InputError, check_choice
from wcrc.io.batches import AnyLists
from wcrc.io.formats.typed import is_frame
from wcrc.io.lists import ListsLike
from wcrc.io.read import FilePath, SourceLike
from wcrc.linkage.batches import AnyLinkage
from wcrc.methods import AUDIT_OPTIONS, LINK_OPTIONS, TABLE_OPTIONS, Method
from wcrc.results import Estimate, Stages
from wcrc.runtime.randomness import Seed, generator
from wcrc.tables.table import CaptureTable

if TYPE_CHECKING:
    from wcrc.loglinear.formula.parser import FormulaLike

Given = ListsLike | AnyLists | AnyLinkage | CaptureTable | SourceLike
Sheets = FilePath | Sequence[FilePath]
_DECLARATIONS = ("numeric", "absent", "censored")  # what can be said of a finished table


def estimate(
    lists: Given,
    on: Keys | None = None,
    *,
    covariates: Sequence[str] | None = None,
    numeric: Sequence[str] | None = None,
    audit_id: str | None = None,
    audit: AnyAudit | Sheets | None = None,
    formula: "FormulaLike | None" = None,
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
        Or a CaptureTable, which needs only the last stage. For the linkage-free method, also a
        table of pattern counts.
    on : list of str, or dict of columns to comparators
        The columns to link on. A linkage needs none.
    covariates : list of str, optional
        Categorical columns that the chance of being on a list may vary with. Those that the
        formula or ``by`` names are added.
    numeric : list of str, optional
        Covariates that are measurements, such as age. Those that the formula transforms, as in
        ``bs(age, df=4)``, are added.
    audit_id : str, optional
        A trusted identifier that some persons have, to correct for linkage errors.
    audit : Audit, path or list of paths, optional
        An audit, or filled review sheets, of the linkage.
    formula : str, formulaic.Formula or patsy.ModelDesc, optional
        The log-linear model. By default it is chosen by BIC.
    weights : {"direct", "sequential", "posterior", "none"}, optional
        By default ``direct`` with an audit, else ``posterior``, else ``none``.
    method : str
        ``"loglinear"``, ``"huggins"``, ``"latent-classes"`` or ``"graphical"``.
        From the times that persons were seen, ``"chao"``, ``"zelterman"`` or
        ``"truncated-poisson"``: give one table with the option ``count``, its column of those
        times; or one list, with the keys by which to find its repeats; or several lists, with
        ``count`` as the one whose repeats to count.
        For two lists, ``"petersen"``, ``"chapman"``, the corrections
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

    References
    ----------
    Zult, D., de Wolf, P.-P., Bakker, B.F.M. and van der Heijden, P.G.M. (2019). A linkage error
    correction model for population size estimation with multiple sources. Proceedings of the ISI
    World Statistics Congress.

    Examples
    --------
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(3000, seed=1).lists
    >>> keys = ["forename", "surname", "dob_day", "dob_mon", "dob_year"]
    >>> result = wcrc.estimate(lists, keys, formula="~ (census + tax + clinic) * sex")
    >>> round(result.population, -3)
    3000.0
    """
    named = {"covariates": covariates, "numeric": numeric, "formula": formula, "weights": weights}
    options = _set(named | {"audit_id": audit_id, "audit": audit} | options)
    if isinstance(lists, CaptureTable):
        return from_table(lists, method, seed, **_set({"on": on}), **options)
    chosen = methods.find(method, options)
    generator(seed)  # refuses a bad seed before the long work
    engine = check_choice("engine", engine, engines.ENGINES)
    settings = {"on": on, **options, "method": chosen.name, "engine": engine, "seed": seed}
    settings = {name: value for name, value in settings.items() if name not in ("audit", "context")}
    options["seed"] = seed
    if _is_folder(lists):
        lists = engines.get(engine).load(lists)
    if chosen.takes == "lists":
        return _from_lists(lists, on, chosen, engine, options, settings)
    if chosen.takes == "counts" and isinstance(lists, Mapping) and len(lists) == 1:
        (lists,) = lists.values()
    if chosen.takes == "counts" and _is_one_table(lists):
        chosen.check(options)
        result = chosen.function(lists, **_set({"on": on}), **options)
        return replace(result, stages=Stages(settings=settings))

    linkage = _link(lists, on, chosen, engine, options)
    audited = _audit(linkage, options.get("audit_id"), options.get("audit"))
    own = _pick(options, chosen.options)
    if chosen.takes == "linkage":
        keys = on if isinstance(lists, AnyLinkage) else None
        result = chosen.function(linkage, chosen.name, audit=audited, on=keys, **own)
    elif _counts_repeats(chosen, options):
        result = chosen.function(linkage, **own)
    else:
        table = wcrc.tabulate(
            linkage, audit=audited, **columns.table_options(linkage.lists, options)
        )
        result = _fit(chosen, table, own)
    stages = Stages(lists=linkage.lists, linkage=linkage, audit=audited, settings=settings)
    return replace(result, stages=stages)


def from_table(
    table: CaptureTable, method: str = "loglinear", seed: Seed = None, **options: Any
) -> Estimate:
    """Run the last stage alone."""
    chosen = methods.find(method, options)
    if chosen.takes in ("lists", "linkage"):
        raise InputError(f"The method {chosen.name} needs the lists, not a table of counts.")
    chosen.check(options, _DECLARATIONS)
    table = wcrc.read_table(table, **_pick(options, _DECLARATIONS))
    result = _fit(chosen, table, _pick(options, chosen.options) | {"seed": seed})
    settings = options | {"method": chosen.name, "seed": seed}
    return replace(result, stages=Stages(settings=settings))


def alternative(result: Estimate, choice: str, seed: Seed = None) -> Estimate:
    """Estimate again from the data behind `result`, by another method or log-linear formula."""
    stages, table = result.stages, getattr(result, "table", None)
    method, options = ("loglinear", {"formula": choice}) if "~" in choice else (choice, {})
    takes = methods.find(method, options).takes
    if isinstance(table, CaptureTable) and (takes in ("table", "counts") or stages.lists is None):
        return from_table(table, method, seed, **options)
    if stages.lists is None:
        raise InputError(f"There are no lists or table behind this estimate for {choice} to use.")
    settings: dict[str, Any] = {"engine": stages.settings.get("engine", "local"), **options}
    if takes == "lists" or stages.linkage is None:
        on = stages.settings.get("on") or list(stages.linkage.keys)
        return estimate(stages.lists, on, method=method, seed=seed, **settings)
    audit = None if method.casefold() in ("petersen", "chapman") else stages.audit
    return estimate(stages.linkage, audit=audit, method=method, seed=seed, **settings)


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
    elif method.name == "linkage-free" and _is_one_table(given):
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
    earlier = [*AUDIT_OPTIONS, *(() if method.takes == "linkage" else TABLE_OPTIONS)]
    if _counts_repeats(method, options):
        earlier = []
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
    columns.check(lists, on or (), options)
    return wcrc.link(lists, on or (), engine=engine, **_pick(options, LINK_OPTIONS))


def _audit(
    linkage: AnyLinkage, audit_id: str | None, audit: AnyAudit | Sheets | None
) -> AnyAudit | None:
    if audit_id is not None:
        return wcrc.audit_from_id(linkage, audit_id)
    if audit is None or isinstance(audit, AnyAudit):
        return audit
    return wcrc.read_audit(audit, linkage)


def _fit(method: Method, table: CaptureTable, options: Options) -> Estimate:
    if "formula" in method.options:  # a regression that has no formula takes every covariate
        options = {"formula": "~ ." if table.covariates else "~ 1", **options}
    if method.takes == "counts":
        return method.function(table, **options)
    return method.function(table=table, **options)


def _counts_repeats(method: Method, options: Options) -> bool:
    """Tell whether to count a person's records on one list, and not the lists that they are on."""
    return method.takes == "counts" and "count" in options


def _is_folder(given: Given) -> TypeGuard[FilePath]:
    """Tell the address of a saved linkage from lists, and from a file of counts."""
    return isinstance(given, str | os.PathLike) and not Path(given).is_file()


def _is_one_table(given: Given) -> bool:
    return isinstance(given, str | os.PathLike) or is_frame(given)


def _is_set(value: object) -> bool:
    return value is not None and not (isinstance(value, list | tuple | dict) and not value)


def _set(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if _is_set(value)}


def _pick(options: Options, names: Sequence[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}
