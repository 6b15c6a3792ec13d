"""The bundled English pipeline as a stand-in for `en_core_web_sm`."""

import json
from pathlib import Path

from spacy.language import Language

from spacy_lowrank import __version__, load
from spacy_lowrank._components.conventions import CLEAR
from spacy_lowrank._components.table import factories_with
from spacy_lowrank._data_files import BUNDLED, BUNDLED_ENTITIES, CONVENTIONS
from spacy_lowrank._packaging.wheel import BUNDLED_KEY


def english_pipeline(size: str) -> tuple[Language, dict[str, Path]]:
    """Return the pipeline, and its notices by the names that they get in the package."""
    config = {f"components.{name}.scheme": CLEAR for name in factories_with("scheme")}
    nlp = load(size=size, entities=True, config=config)
    nlp.vocab.lookups.add_table("lexeme_norm", json.loads(CONVENTIONS.read_bytes())["norms"])
    command = "spacy-lowrank install en" + f" --size {size}" * (size != "default")
    nlp.meta[BUNDLED_KEY] = {"version": __version__, "command": command}
    nlp.meta["version"] = __version__
    nlp.meta["description"] = (
        "English tags, trees, lemmas and entities, in en_core_web_sm's labels."
    )
    notices = {"NOTICE.txt": BUNDLED[size], "NOTICE-entities.txt": BUNDLED_ENTITIES}
    return nlp, {name: folder / "NOTICE.txt" for name, folder in notices.items()}
