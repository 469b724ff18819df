"""The result of a run, its file, and its exports."""
