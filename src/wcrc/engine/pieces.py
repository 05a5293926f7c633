"""Sums over all records, in code that may be looking at only a piece of them.

A cluster runs the local code on each piece of a linkage. Where that code needs a sum over the
whole, it passes its own part through `total`. The first run stops there, the cluster adds up the
parts, and the code runs again with that answer in hand. So every piece must come to the same calls
in the same order, and not from within `threads.each`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_known: ContextVar[Iterator[Any] | None] = ContextVar("totals", default=None)


class _Unknown(BaseException):
    """Carries a part out of the code that asked for its total, past any handler of errors."""


def total(part: T) -> T:
    """Return the sum of `part` over all pieces. On one machine, that is `part` itself.

    A part is a number, an array (shorter ones are padded with zeros), anything else that has ``+``,
    or a tuple, list or dict of such. Each call costs a cluster a pass, so ask for many at once.
    """
    known = _known.get()
    if known is None:
        return part
    for answer in known:
        return answer
    raise _Unknown(part)


def attempt(work: Callable[[], Any], totals: Sequence[Any]) -> tuple[bool, Any]:
    """Return True and the result of `work`, or False and its part of the first unknown total."""
    token = _known.set(iter(totals))
    try:
        return True, work()
    except _Unknown as unknown:
        return False, unknown.args[0]
    finally:
        _known.reset(token)
