"""`link`: record linkage with no blocking rules or threshold to choose."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from wcrc.engine import engines
from wcrc.errors import warn
from wcrc.io.lists import read_lists
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.model import job
from wcrc.linkage.model.local import LocalBackend
from wcrc.linkage.options import MAX_ITERATIONS, Options


def link(
    lists: Any,
    on: Iterable[str] | Mapping[str, str | None],
    *,
    block: Sequence[str | Sequence[str]] | None = None,
    duplicates: str = "report",
    m: Mapping[str, float] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    max_pairs: int | None = None,
    engine: str = "local",
) -> Linkage:
    """Decide which records of two or more lists belong to one person.

    Each list is linked one to one to the entities of the lists before it. The model learns how
    matches and non-matches agree from the lists themselves, and chooses its own candidate pairs.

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
    duplicates : {"report", "merge"}
        What to do with records that repeat another of their own list.
    m : dict of str to float, optional
        For some keys, the known probability that a match has equal values. It stays fixed.
    max_iterations : int
        The most iterations of EM for each list.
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
    """
    arguments: dict[str, Any] = {
        "block": block,
        "duplicates": duplicates,
        "m": m,
        "max_iterations": max_iterations,
        "max_pairs": max_pairs,
    }
    if (remote := engines.remote(engine)) is not None:
        return remote.link(lists, on, **arguments)
    options = Options.parse(on, **arguments)
    lists = read_lists(lists)
    backend = LocalBackend(lists, list(options.columns))
    outcome = job.run(backend, options)
    warn(outcome.warnings)
    return Linkage(
        lists=lists,
        members=backend.entities.members,
        method="joint",
        pairs=backend.pairs(),
        unsearched=outcome.unsearched,
        duplicates=backend.duplicates(),
        keys=outcome.keys,
        model=outcome.model,
        warnings=[*lists.warnings, *outcome.warnings],
    )
