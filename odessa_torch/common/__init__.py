"""Small helpers that know nothing of speech: errors, settings, text, files and progress."""
