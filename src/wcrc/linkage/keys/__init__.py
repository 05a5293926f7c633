"""The linking keys: folding, comparators and frequencies, for every linker."""
