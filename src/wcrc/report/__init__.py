"""The report of an estimate: its sections, disclosure control and formats."""

from wcrc.report.write import write_report

__all__ = ["write_report"]
