"""Fellegi-Sunter linkage, as in reclin."""
