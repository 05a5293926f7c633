"""Sampled records whose true matches are known."""
