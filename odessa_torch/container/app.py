"""The command line of the Home Assistant app, from the options that config.yaml offers."""

from pathlib import Path

import msgspec

from odessa_torch.common.errors import OdessaError
from odessa_torch.home_assistant import supervisor

INGRESS_PORT = 8099


class Options(msgspec.Struct, frozen=True):
    """Each is the flag of `serve` that has its name."""

    sensitivity: float = 0.5
    keep: int = 0
    confirm: list[str] = []
    trust: list[str] = []
    exclude_domain: list[str] = []
    second_pass: str = "auto"
    fallback: bool = False
    language: str | None = None


def app_arguments(options_file: Path) -> list[str]:
    """The Supervisor writes that file. A value is joined to its flag, so it stays a value."""
    try:
        options = msgspec.json.decode(options_file.read_bytes(), type=Options)
    except (OSError, msgspec.DecodeError) as error:
        raise OdessaError(f"{options_file}: the app's options cannot be read ({error}).") from None
    values = [
        ("sensitivity", options.sensitivity),
        ("second-pass", options.second_pass),
        ("keep", options.keep or ""),
        ("language", options.language or ""),
        *(("confirm", name) for name in options.confirm),
        *(("trust", name) for name in options.trust),
        *(("exclude-domain", name) for name in options.exclude_domain),
    ]
    return [
        *("serve", "--supervisor", "--host=0.0.0.0", f"--page={INGRESS_PORT}"),
        f"--home-assistant={supervisor.CORE_URL}",
        *(f"--{flag}={value}" for flag, value in values if value != ""),
        *["--fallback"] * options.fallback,
    ]
