"""Numerical methods that several stages share."""
