"""Using a model: phrases in clips, and the stable classes around that."""
