"""Linkages that were made elsewhere: from a column of entities, or from scored pairs."""
