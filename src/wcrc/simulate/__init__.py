"""Synthetic registers with a known truth, and the papers' simulation studies."""

from wcrc.simulate.synthetic import Registers, registers

__all__ = ["Registers", "registers"]
