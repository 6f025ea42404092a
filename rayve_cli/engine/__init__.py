"""Everything that traces or sums. Start at `method`; other packages enter through `api`."""
