"""Training the second pass's adapter."""
