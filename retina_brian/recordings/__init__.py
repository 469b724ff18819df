"""Spikes that were recorded or simulated elsewhere: one type for them, and one reader."""
