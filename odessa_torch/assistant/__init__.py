"""The wake-then-command dialogue and what is built on it."""
