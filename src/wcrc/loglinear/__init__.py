"""Log-linear models of a capture table."""
