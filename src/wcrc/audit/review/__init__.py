"""Clerical review: candidates, sheets, the review page and the answers."""
