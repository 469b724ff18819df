"""Fast and exact filters on plain arrays."""
