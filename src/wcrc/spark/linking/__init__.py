"""The joint model's work over all records, on a cluster."""
