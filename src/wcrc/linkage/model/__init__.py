"""The joint model of matches, non-matches and partitions, its sampler and its EM."""
