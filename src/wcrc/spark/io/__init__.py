"""Files on a cluster: reading lists, and saving linkages."""
