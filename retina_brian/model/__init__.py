"""The explicit model that a configuration is lowered to, and the mechanisms that it is built from."""
