"""How the stages reach all records, on one machine or on a cluster."""
