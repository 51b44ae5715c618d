from tests.home_assistant.conftest import hass, lean

__all__ = ["hass", "lean"]
