"""A real Home Assistant: reading its home, following its changes, and sending it commands."""
