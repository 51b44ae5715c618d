"""Odessa beside hmmlearn, pomegranate and PocketSphinx on the same work."""
