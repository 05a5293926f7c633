"""The old name of `non_records`."""

from wcrc.io.formats.non_records import TOTAL

__all__ = ["TOTAL"]
