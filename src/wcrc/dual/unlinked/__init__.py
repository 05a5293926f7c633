"""The linkage-free estimator, from the agreement patterns of all pairs."""
