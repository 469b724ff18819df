"""Populations after the retina, as Brian equations."""
