"""Finding candidate pairs, by blocking rules that are chosen or given."""
