"""Refusing a job that this machine's memory can't hold, before it is taken."""

import os
from contextlib import suppress
from pathlib import Path

from wcrc.errors import LimitError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def installed() -> float:
    """Return the bytes of memory of the machine or its container; infinity if unknown."""
    most = float("inf")
    with suppress(AttributeError, ValueError, OSError):
        most = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ValueError, OSError):
        most = min(most, int(_CONTAINER_LIMIT.read_text()))
    return most


def check_records(records: int, keys: int) -> None:
    """Refuse lists whose text, codes and joins won't fit."""
    remedy = "Use engine='spark', or link one region or birth year at a time."
    _check(records * (120 + 20 * keys), f"Linking {records:,} records on {keys} keys", remedy)


def check_pairs(pairs: int, keys: int) -> None:
    """Refuse to weigh more candidate pairs than fit."""
    remedy = "Add keys, block on more columns, or use engine='spark'."
    _check(pairs * (100 + 6 * keys), f"Weighing about {pairs:,} plausible pairs", remedy)


def _check(needed: int, job: str, remedy: str) -> None:
    if needed > (most := installed()):
        raise LimitError(
            f"{job} would take about {needed / 1e9:.2g} GB of memory, and this machine has "
            f"{most / 1e9:.2g} GB. {remedy}"
        )
