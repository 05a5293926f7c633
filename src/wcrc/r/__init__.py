"""R from Python: checks against reclin, reclin2, glm and Rcapture, and conversions.

R starts on first use, through rpy2 (the extra ``r``). Importing this package needs neither.
"""

from wcrc.r.check import Check
from wcrc.r.convert import from_r, to_r
from wcrc.r.crosscheck import cross_check
from wcrc.r.export import export_script
from wcrc.r.fits import check_fit, closedp
from wcrc.r.reclin import link_reclin

__all__ = [
    "Check",
    "check_fit",
    "closedp",
    "cross_check",
    "export_script",
    "from_r",
    "link_reclin",
    "to_r",
]
