"""A real Home Assistant with a made-up home. `make test-home-assistant` installs and runs it."""
