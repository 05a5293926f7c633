"""One likelihood for tables whose cells are sums, or bounds, of those of the full table."""
