"""Deciding which records of the lists belong to one person."""
