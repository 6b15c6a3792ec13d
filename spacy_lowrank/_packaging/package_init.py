"""A spaCy pipeline that `spacy-lowrank install` made. Open it with `spacy.load`."""

import warnings
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.util import get_model_meta, load_model_from_init_py

import spacy_lowrank
from spacy_lowrank._collector import collector_bypassed

_META = get_model_meta(Path(__file__).parent)
__version__ = _META["version"]


def _names(given: Any) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


@collector_bypassed()
def load(**overrides: Any) -> Language:
    """Load the pipeline. The arguments are those of `spacy.load`."""
    if (bundled := _META.get("lowrank_bundled")) and bundled[
        "version"
    ] != spacy_lowrank.__version__:
        warnings.warn(
            f"{__name__} is from spacy-lowrank {bundled['version']}, and this is "
            f"{spacy_lowrank.__version__}. To get its pipeline, run: {bundled['command']}",
            stacklevel=2,
        )
    excluded = _names(overrides.get("exclude"))
    # Our parser needs its tagger, and runs it by itself if that is only disabled.
    if "tagger" in excluded and "parser" not in excluded:
        overrides["exclude"] = [name for name in excluded if name != "tagger"]
        if not overrides.get("enable"):
            overrides["disable"] = [*_names(overrides.get("disable")), "tagger"]
    return load_model_from_init_py(__file__, **overrides)
