"""What follows a fit: coefficients, tests, groups, diagnostics and sensitivity."""
