"""Choosing among hierarchical models."""
