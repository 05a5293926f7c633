"""The linkage stages on a Spark cluster, behind ``engine="spark"``.

The statistics are the local engine's: this package only brings the right records together on the
executors, and adds up what the local kernels make of them.
"""

from wcrc.spark.io.reading import read_lists
from wcrc.spark.joint.link import link
from wcrc.spark.linkage import load
from wcrc.spark.patterns import subset_sums

__all__ = ["link", "load", "read_lists", "subset_sums"]
