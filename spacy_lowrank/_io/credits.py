"""A treebank's licence and authors, from the files that Universal Dependencies ships with it."""

import re
from pathlib import Path

_SAMPLE_BYTES = 1 << 20


def start_of(file: Path) -> str:
    with file.open("rb") as stream:
        return stream.read(_SAMPLE_BYTES).decode("utf-8-sig", "replace")


def readme_fields(folder: Path) -> dict[str, str]:
    """Return the machine-readable metadata of a treebank's README, such as `License`."""
    for readme in sorted(filter(Path.is_file, folder.glob("README*"))):
        # Prose above the metadata may give the licence of a source text.
        *above, metadata = re.split(r"(?im)^[=# ]*machine-readable metadata", start_of(readme))
        if above:
            return dict(
                reversed(re.findall(r"(?m)^([\w ]+): *([^\x00-\x1f]*[^\x00-\x20])", metadata))
            )
    return {}


def allows_commercial_use(licence: str) -> bool:
    """Judge by the name. A licence that is not known to allow it does not count."""
    return bool(re.match(r"CC[ -]BY(?![ -]NC)|CC0|PD\b|(GNU )?L?GPL|MIT|Apache", licence))
