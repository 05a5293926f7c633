"""The weightings that correct a table for linkage errors."""
