"""Audits from a column that identifies persons."""
