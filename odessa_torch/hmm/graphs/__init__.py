"""Graphs: which state may follow which, and how their arcs are stored."""
