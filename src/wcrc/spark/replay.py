"""Running local code on every partition, and answering its calls of `pieces.total`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from wcrc.engine.pieces import attempt
from wcrc.engine.protocol import add
from wcrc.errors import WcrcError, WcrcWarning
from wcrc.spark.cluster import Spread

Join = Callable[[Any, Any], Any]


def either(first: Any, second: Any) -> Any:
    """Join results that rest on totals alone, and so are the same on all partitions."""
    return first


@dataclass(frozen=True)
class Replay:
    """Work whose totals are all known.

    Attributes
    ----------
    result
        What was reported to the driver.
    spread : Spread
        The whole of each partition's result.
    """

    result: Any
    spread: Spread


@dataclass(frozen=True)
class SpreadBatches:
    """A `Spread` as `Batches`."""

    spread: Spread

    def map(self, kernel: Callable[[Any], Any]) -> "SpreadBatches":
        return SpreadBatches(self.spread.map(lambda own: None if own is None else kernel(own)))

    def reduce(self, kernel: Callable[[Any], Any], combine: Join = add) -> Any:
        return replay(self.spread, kernel, join=combine).result


def replay(
    spread: Spread,
    work: Callable[..., Any],
    *others: Spread,
    report: Callable[[Any], Any] = lambda result: result,
    join: Join = add,
) -> Replay:
    """Run `work` on each partition that doesn't hold None, and `join` the `report` of its results.

    A `WcrcError` is raised again on the driver. Warnings are not: results carry their own.
    """
    totals: list[Any] = []
    while True:
        finished, value = spread.reduce(
            partial(_try, work, report, totals), *others, join=partial(_join, join)
        )
        if isinstance(value, WcrcError):
            raise value
        if finished:
            return Replay(value, spread.map(partial(_rerun, work, totals), *others))
        totals = [*totals, value]


def _attempt(work: Callable[..., Any], totals: list[Any], values: tuple) -> tuple[bool, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WcrcWarning)
        return attempt(lambda: work(*values), totals)


def _try(
    work: Callable[..., Any], report: Callable[[Any], Any], totals: list[Any], *values: Any
) -> tuple[bool, Any] | None:
    if values[0] is None:
        return None
    try:
        finished, value = _attempt(work, totals, values)
    except WcrcError as error:
        return True, error
    return finished, report(value) if finished else value


def _rerun(work: Callable[..., Any], totals: list[Any], *values: Any) -> Any:
    return None if values[0] is None else _attempt(work, totals, values)[1]


def _join(join: Join, first: Any, second: Any) -> Any:
    if first is None or second is None:
        return first or second
    for outcome in (first, second):
        if isinstance(outcome[1], WcrcError):
            return outcome
    if first[0] != second[0]:
        raise AssertionError("Two pieces made different calls of `total`.")
    return first[0], (join if first[0] else add)(first[1], second[1])
