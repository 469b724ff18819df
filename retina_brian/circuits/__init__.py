"""Graphs of blocks, and the one engine that steps them."""
