"""The linkage stages on a Spark cluster, behind ``engine="spark"``.

The statistics are the local engine's: this package only brings the right records together on the
executors, and adds up what the local kernels make of them.
"""

from wcrc.spark.linkage import load
from wcrc.spark.linking.linking import link
from wcrc.spark.patterns import subset_sums
from wcrc.spark.reading import read_lists

__all__ = ["link", "load", "read_lists", "subset_sums"]
