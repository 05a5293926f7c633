"""Planning an audit: its strata, allocation and anticipated precision."""
