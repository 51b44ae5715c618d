"""Measurements on real speech, beside peers. Run one with `python -m benchmarks.NAME`."""
