"""Intervals for a log-linear estimate."""
