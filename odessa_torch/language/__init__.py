"""What may be said, and the graphs compiled from it."""
