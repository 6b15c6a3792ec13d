"""Installing a wheel into the running environment, with pip or uv."""

import importlib
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io.atomic import atomic_file

_OPTIONS = ("--quiet", "--no-index", "--no-deps")


def _commands(wheel: Path) -> list[list[str]]:
    """Return the ways to install it that there are here."""
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--disable-pip-version-check",
        "--force-reinstall",
    ]
    uv = ["uv", "pip", "install", "--python", sys.executable, "--reinstall"]
    found = [pip] * bool(find_spec("pip")) + [uv] * bool(shutil.which("uv"))
    return [
        [*command, *_OPTIONS, str(wheel)] for command in found if not getattr(sys, "frozen", False)
    ]


def install_wheel(wheel: Path) -> None:
    """Install it. If that fails, copy it to the working directory, and say how to go on."""
    cause = "there is neither pip nor uv"
    for command in _commands(wheel):
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if result.returncode == 0:
            importlib.invalidate_caches()
            return
        errors = [line for line in result.stderr.splitlines() if line.strip()]
        cause = next((line for line in errors if "error" in line.lower()), "".join(errors[-1:]))
    with atomic_file(kept := Path(wheel.name).resolve()) as file:
        file.write(wheel.read_bytes())
    raise LowrankError(
        f"The pipeline is built, but cannot be installed here: {cause.rstrip('.')}. Its wheel is "
        f"kept. Where you may install packages, run: pip install --no-deps {shlex.quote(str(kept))}"
    )
