"""The bundled English pipeline."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spacy.language import Language

BUNDLED_PIPELINE = Path(__file__).parent / "_bundled" / "en_ewt"


def load(**kwargs: Any) -> "Language":
    """Load the bundled English pipeline. Keyword arguments go to `spacy.load`."""
    import spacy

    return spacy.load(BUNDLED_PIPELINE, **kwargs)
