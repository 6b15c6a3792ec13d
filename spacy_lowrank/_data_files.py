"""The paths of the bundled pipelines, the shipped configs and the list of treebanks."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
BUNDLED = {"default": _PACKAGE / "_bundled" / "en_ewt", "fast": _PACKAGE / "_bundled" / "en_fast"}
BUNDLED_ROLES = _PACKAGE / "_bundled" / "en_roles"  # One component, for either pipeline.
SCHEMES = ("ud", "clear")  # The dependency schemes that the bundled pipelines can output.


def data_folder(name: str) -> Path:
    """The folder `configs` or `corpora`, in an installed package or in a checkout."""
    installed = _PACKAGE / "_data" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name
