"""What the image runs: its entry point, the app's options, and the health check."""
