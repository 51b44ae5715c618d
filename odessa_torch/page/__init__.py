"""The page of `--page`: what was heard, corrections, trying a sentence, and the home's names."""
