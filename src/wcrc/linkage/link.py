"""`link`: record linkage with no blocking rules or threshold to choose."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from wcrc.engine import engines
from wcrc.errors import InputError, warn
from wcrc.io.batches import DistributedLists
from wcrc.io.lists import Lists, ListsLike, read_lists
from wcrc.linkage.joint.description import describe
from wcrc.linkage.joint.linker import link_records
from wcrc.linkage.joint.local import LocalStore
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.options import MAX_ITERATIONS, LinkOptions


def link(
    lists: ListsLike | DistributedLists,
    on: Iterable[str] | Mapping[str, str | None],
    *,
    block: Sequence[str | Sequence[str]] | None = None,
    duplicates: str = "auto",
    same_person: Mapping[str, str] | None = None,
    ages: Mapping[str, tuple[str, str | datetime.date]] | None = None,
    m: Mapping[str, float] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    max_pairs: int | None = None,
    engine: str = "local",
) -> Linkage:
    """Decide which records of two or more lists belong to one person.

    All lists are linked at once, with each other and with themselves. The model learns from the
    lists how matches, repeats and different persons agree, and chooses its own candidate pairs.

    Parameters
    ----------
    lists : mapping of names to paths or frames
    on : list of str, or dict
        The columns to link on. A dict gives each a comparator: ``"name"``, ``"code"``,
        ``"number"``, ``"date"``, ``"text"``, ``"exact"``, or None to have it inferred. A column
        need not be on every list.
    block : list, optional
        Blocking passes in place of the automatic search: ``["postcode", "sex"]`` is one pass, and
        ``[["postcode"], ["surname"]]`` is two. Their columns count as keys. The matches that they
        miss are not allowed for.
    duplicates : {"auto", "report", "merge"}
        What to do with records that repeat another of their own list. Under ``"auto"`` a person
        counts once, and doubt about a repeat goes into the table's uncertainty. ``"merge"`` takes
        the likely repeats as certain, and ``"report"`` lists them but counts each as a person.
    same_person : dict of str to str, optional
        For some lists, the column of the list's own person number. Records with one number are one
        person, and records with different numbers are different persons.
    ages : dict, optional
        For a key that is a date of birth, a column of ages to use where that date is missing, and
        the date or column of dates when they held: ``{"born": ("age", "2020-06-30")}``. If all
        lists give ages, the key is that column itself: ``{"age": ("age", "interviewed")}``.
    m : dict of str to float, optional
        For some keys, the known probability that a match has equal values. It stays fixed.
    max_iterations : int
        The most iterations of EM.
    max_pairs : int, optional
        The most pairs of records to compare for each list. The automatic search stays within it,
        and blocking passes that would not are refused before they run. By default those may find
        200 million pairs, or ten for each record if that is more.
    engine : {"local", "spark"}

    Returns
    -------
    Linkage

    Raises
    ------
    InputError
        If a key or an argument can't be used.
    LimitError
        If the search would be too large.
    EstimationError
        If the lists show no overlap.

    References
    ----------
    Fellegi, I.P. and Sunter, A.B. (1969). A theory for record linkage. Journal of the American
    Statistical Association 64, 1183–1210.

    Tancredi, A. and Liseo, B. (2011). A hierarchical Bayesian approach to record linkage and
    population size problems. Annals of Applied Statistics 5, 1553–1585.

    Examples
    --------
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(500, seed=1).lists
    >>> linkage = wcrc.link(lists, on=["forename", "surname", "dob_year", "postcode"])
    >>> linkage.evaluate("person_id").f1 > 0.97
    True
    """
    arguments: dict[str, Any] = {
        "block": block,
        "duplicates": duplicates,
        "same_person": same_person,
        "ages": ages,
        "m": m,
        "max_iterations": max_iterations,
        "max_pairs": max_pairs,
    }
    if engines.is_distributed(engine):
        return engines.get(engine).link(lists, on, **arguments)
    if isinstance(lists, DistributedLists):
        raise InputError("These lists are on Spark. Give engine='spark' to link them there.")
    options = LinkOptions.parse(on, **arguments)
    return link_in_memory(read_lists(lists), options)


def link_in_memory(lists: Lists, options: LinkOptions) -> Linkage:
    """Link lists that have been read. There may be just one, whose repeats are then found."""
    names = list(lists)
    store = LocalStore(lists, options.needed, options.person_columns(names))
    fields = describe(link_records(store, options, names), store, names)
    warn(fields["warnings"])
    tables = {name: getattr(store.linked, name) for name in ("pairs", "duplicates", "draws")}
    for frame in tables.values():
        for column in frame.columns.intersection(["list", "other_list"]):
            frame[column] = pd.Categorical.from_codes(frame[column], names)
    fields["warnings"] = [*lists.warnings, *fields["warnings"]]
    return Linkage(lists=lists, members=store.linked.members, method="joint", **tables, **fields)
