"""Odessa on speakers, rooms and talk that nothing was fitted on."""
