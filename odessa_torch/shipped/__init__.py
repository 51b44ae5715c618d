"""Trained models that come with the package. CREDITS.md says what they learned from."""
