"""The formats that a report is saved in. Each writes a `Document` to a path."""
