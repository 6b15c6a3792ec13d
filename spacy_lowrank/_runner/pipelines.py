"""Loading the pipeline that a command works with, and asking what it does."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

import spacy
from spacy.language import Language

from spacy_lowrank._api import add_bundled
from spacy_lowrank._collector import collector_bypassed
from spacy_lowrank._components.lemmatizer import LowrankLemmatizer
from spacy_lowrank._components.parser import LowrankParser
from spacy_lowrank._components.table import COMPONENTS, factories_with
from spacy_lowrank._components.tagger import LowrankTagger
from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io.catalogue import language_meant_by, read_catalogue
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FEATS, HEAD, LEMMA, UPOS, XPOS
from spacy_lowrank._sentences.tags import to_cells

PARSER_FACTORY = "lowrank_parser"
ROLES_FACTORY, PHRASES_FACTORY = "lowrank_roles", "lowrank_phrases"
ENTITIES_FACTORY, ENHANCER_FACTORY = "lowrank_entities", "lowrank_enhancer"
_OPTIONAL = {"entities": ENTITIES_FACTORY, "roles": ROLES_FACTORY}  # By their flags.

_COLUMN_OF_ATTRIBUTE = {
    "token.lemma": LEMMA,
    "token.pos": UPOS,
    "token.tag": XPOS,
    "token.morph": FEATS,
    "token.head": HEAD,
    "token.dep": DEPREL,
}


def find_pipeline(model: str | None) -> Path:
    """The folder with the config and weights of a pipeline, also of an installed one."""
    if model is None:
        return BUNDLED["default"]
    folder = Path(model)
    if not (folder / "config.cfg").is_file() and _is_installed(model):
        folder = next(spacy.util.get_package_path(model).glob("*/config.cfg"), folder / "_").parent
    if (folder / "config.cfg").is_file():
        return folder
    if (folder / "model-best" / "config.cfg").is_file():
        raise LowrankError(f"{model} holds several pipelines. Use -m {folder / 'model-best'}.")
    problem = "not a spaCy pipeline" if folder.exists() else "no such folder or installed pipeline"
    remedy = "" if folder.exists() else _pipeline_meant_by(model)
    raise LowrankError(
        f"{model}: {problem}. {remedy}Give -m a folder that `spacy-lowrank train` wrote, or the "
        "name that `install` gave."
    )


def _pipeline_meant_by(name: str) -> str:
    installed = spacy.util.get_installed_models()
    code = language_meant_by(name, read_catalogue())
    of_language = [own for own in installed if own.startswith(f"{code}_")]
    if near := of_language if code else get_close_matches(name, installed):
        return f"Did you mean {' or '.join(sorted(near))}? "
    return f"`spacy-lowrank install {code}` makes {code}_lowrank. " if code else ""


def is_pipeline(model: str) -> bool:
    return _is_installed(model) or any(Path(model).glob("**/config.cfg"))


def _is_installed(model: str) -> bool:
    return model.isidentifier() and spacy.util.is_package(model)


@collector_bypassed()
def load_pipeline(
    model: str | None, settings: Mapping[str, object], overrides: Mapping[str, object] = {}
) -> Language:
    """Load a pipeline, and give each setting to all of our components that have it.

    `clear_labels` and `enhanced` add their components. `roles` and `entities` require theirs, and
    `bundled_roles` and `bundled_entities` add the bundled one.
    """
    folder = find_pipeline(model)
    settings = dict(settings)
    is_clear = settings.pop("clear_labels", None)
    is_enhanced = settings.pop("enhanced", None)
    needed = [flag for flag in _OPTIONAL if settings.pop(flag, None)]
    added = {
        factory: {name: settings[name] for name in settings if name in COMPONENTS[factory].settings}
        for flag, factory in _OPTIONAL.items()
        if settings.pop(f"bundled_{flag}", None)
    }
    if ROLES_FACTORY in added:
        settings.pop("given_predicates", None)
    try:
        config = {**overrides, **_overrides(folder, settings)}
        # An installed pipeline is loaded by name, which also imports the code that it ships.
        is_package = model is not None and folder != Path(model)
        nlp = spacy.load(model if model and is_package else folder, config=config)
        for factory, own in added.items():
            add_bundled(nlp, factory, own)
        for flag in needed:
            if not _has_optional(nlp, flag):
                raise LowrankError(
                    f"{folder} has no {_OPTIONAL[flag]}. Train it with --{flag}, or leave out -m "
                    "to use the bundled English pipeline."
                )
        if is_enhanced and not find_component(nlp, ENHANCER_FACTORY):
            nlp.add_pipe(ENHANCER_FACTORY, before=find_component(nlp, "clear_labels"))
        if is_clear and not find_component(nlp, "clear_labels"):
            nlp.add_pipe("clear_labels")
        return nlp
    except (LowrankError, MemoryError):
        raise
    except Exception as error:
        raise LowrankError(
            f"{folder}: the pipeline cannot be loaded. If it is damaged, copy or train it again. "
            f"The cause: {str(error).strip() or type(error).__name__}"
        ) from error


def _has_optional(nlp: Language, flag: str) -> bool:
    """Whether a component assigns what ours for this flag does, as spaCy's `ner` may."""
    wanted = COMPONENTS[_OPTIONAL[flag]].assigns[0]
    return any(wanted in nlp.get_pipe_meta(name).assigns for name in nlp.pipe_names)


def _overrides(folder: Path, settings: Mapping[str, object]) -> dict[str, object]:
    overrides: dict[str, object] = {}
    components = spacy.util.load_config(folder / "config.cfg")["components"] if settings else {}
    for setting, value in settings.items():
        factories = factories_with(setting)
        names = [name for name, block in components.items() if block.get("factory") in factories]
        if not names:
            raise LowrankError(
                f"--{setting.replace('_', '-')} is for a pipeline with {' or '.join(factories)}, "
                f"and {folder} has none. Leave the option out."
            )
        overrides.update({f"components.{name}.{setting}": value for name in names})
    return overrides


def find_component(nlp: Language, factory: str) -> str | None:
    """The name of the first active component from this factory."""
    return next((n for n in nlp.pipe_names if nlp.get_pipe_meta(n).factory == factory), None)


def assigned_columns(nlp: Language, name: str) -> set[int]:
    """The columns of CoNLL-U that a component says it assigns."""
    assigns = nlp.get_pipe_meta(name).assigns
    return {column for attribute, column in _COLUMN_OF_ATTRIBUTE.items() if attribute in assigns}


def predicted_columns(nlp: Language, name: str) -> set[int]:
    """Those of the assigned columns that it has values for: a treebank may lack any of them."""
    if isinstance(pipe := nlp.get_pipe(name), LowrankLemmatizer) and not pipe._facts.has_data:
        return set()
    if not isinstance(pipe, LowrankTagger):
        return assigned_columns(nlp, name)
    return {
        column
        for label in pipe.labels
        for column, cell in enumerate(to_cells(*label.split("\t")), UPOS)
        if cell != EMPTY
    }


def parser_of(nlp: Language) -> LowrankParser:
    for _, pipe in nlp.pipeline:
        if isinstance(pipe, LowrankParser):
            return pipe
    raise LowrankError(f"The pipeline has no {PARSER_FACTORY}. Give -m one that does.")
