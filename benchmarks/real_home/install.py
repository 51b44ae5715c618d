"""Run by Home Assistant's own Python: installs what the components that it will load require.

It would fetch those as it starts, but it is run where it can reach nothing.
"""

import json
import subprocess
import sys
from pathlib import Path

import homeassistant
from homeassistant.bootstrap import CORE_INTEGRATIONS, DEFAULT_INTEGRATIONS
from homeassistant.const import BASE_PLATFORMS

_ROOT = Path(homeassistant.__file__).parent
_USED = ("assist_pipeline", "template", "wyoming", "zeroconf")
_PAGES = "home-assistant-frontend"  # It must be there, but no page is opened, so any release does.


def requirements(components: set[str]) -> set[str]:
    found, waiting = set(), list(components)
    while waiting:
        manifest = json.loads((_ROOT / "components" / waiting.pop() / "manifest.json").read_bytes())
        found.update(manifest.get("requirements", ()))
        needed = {*manifest.get("dependencies", ()), *manifest.get("after_dependencies", ())}
        waiting += needed - components
        components = components | needed
    return found


if __name__ == "__main__":
    packages = requirements({*CORE_INTEGRATIONS, *DEFAULT_INTEGRATIONS, *BASE_PLATFORMS, *_USED})
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile"]
    pinned = sorted(package for package in packages if not package.startswith(_PAGES))
    subprocess.run([*pip, "-c", _ROOT / "package_constraints.txt", *pinned], check=True)
    subprocess.run([*pip, _PAGES], check=True)
