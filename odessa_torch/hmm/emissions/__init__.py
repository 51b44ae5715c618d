"""Emissions: features to a log score for each density."""
