"""The table of capture histories, and the weightings that correct it."""
