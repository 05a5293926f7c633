"""The joint linker on a cluster."""
