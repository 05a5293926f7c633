"""The sections of the report. Each takes the `Subject`, and is None where it does not apply."""
