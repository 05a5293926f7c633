"""The HTML report of an estimate."""

from wcrc.report.page import write_report

__all__ = ["write_report"]
