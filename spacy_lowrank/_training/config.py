"""Building the config and the pipeline to train, from a config file and command options."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import spacy
from spacy.language import Language
from thinc.api import Config

from spacy_lowrank._api import add_bundled
from spacy_lowrank._components.table import COMPONENTS, factories_with
from spacy_lowrank._components.tokenizer import LEARNED_TOKENIZER
from spacy_lowrank._data_files import BUNDLED, data_folder
from spacy_lowrank._errors import LowrankError, logger
from spacy_lowrank._runner.pipelines import ENTITIES_FACTORY, PARSER_FACTORY, load_pipeline

_ANY_LANGUAGE = "xx"
_DEFAULT_EPOCHS = 8
_VECTOR_FACTORIES = factories_with("vectors")
_ENCODER = "lowrank_encoder"
# Settings of `spacy train` that our loop ignores, each with the value that needs no warning.
_UNUSED_SETTINGS = {
    ("paths", "train"): None,
    ("paths", "dev"): None,
    ("training", "max_steps"): 0,
    ("training", "patience"): 0,
    ("training", "accumulate_gradient"): 1,
    ("training", "before_update"): None,
    ("training", "before_to_disk"): None,
}


def load_config(
    name: str,
    overrides: Mapping[str, object],
    *,
    lang: str | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    added: Sequence[str] = (),
) -> Config:
    """Read a config file, or the shipped config of that name, and apply the options.

    `added` names factories to append to the pipeline, unless it has them.
    """
    path = _find_config(name)
    with config_errors(f"{path}: the config or an override", Exception):
        config = spacy.util.load_config(path)
        _add_components(config, added)
        config = spacy.util.load_config_from_str(config.to_str(interpolate=False), dict(overrides))
    nlp, training = config.setdefault("nlp", {}), config.setdefault("training", {})
    nlp["lang"] = _known_language(lang or nlp.get("lang") or _ANY_LANGUAGE)
    training["max_epochs"] = epochs or training.get("max_epochs") or _DEFAULT_EPOCHS
    if seed is not None:
        config.setdefault("system", {})["seed"] = training["seed"] = seed
        if "seed" in nlp.get("tokenizer", ()):  # spaCy allows no variables there.
            nlp["tokenizer"]["seed"] = seed
    for (section, setting), neutral in _UNUSED_SETTINGS.items():
        if config.get(section, {}).get(setting, neutral) != neutral:
            logger.warning("%s.%s has an effect only in `spacy train`.", section, setting)
    return config


def _blocks_of(config: Config, *factories: str) -> dict[str, dict]:
    """The config's components that come from one of these factories, by name."""
    blocks = config["components"].items()
    return {name: block for name, block in blocks if block.get("factory") in factories}


def _add_components(config: Config, factories: Sequence[str]) -> None:
    for factory in factories:
        if not _blocks_of(config, factory):
            blocks = config["components"].values()
            vectors = next((block["vectors"] for block in blocks if "vectors" in block), "none")
            seed = "${system.seed}" if "seed" in config.get("system", ()) else 0
            block = config["components"][factory] = {"factory": factory, "seed": seed}
            block.update({"vectors": vectors} if factory in _VECTOR_FACTORIES else {})
            config["nlp"]["pipeline"] = [*config["nlp"]["pipeline"], factory]


def keep_only_entities(config: Config) -> None:
    """Remove the components that have nothing to learn from a file without trees."""
    config["components"] = _blocks_of(config, ENTITIES_FACTORY, _ENCODER)
    config["nlp"]["pipeline"] = [n for n in config["nlp"]["pipeline"] if n in config["components"]]
    config["training"]["score_weights"] = {}


def use_vectors(config: Config, kind: str) -> None:
    """Set `vectors` to "static" or "contextual" in all components that have that setting."""
    if not (blocks := _blocks_of(config, *_VECTOR_FACTORIES)):
        raise LowrankError(f"The config has none of {', '.join(_VECTOR_FACTORIES)} to use vectors.")
    for block in blocks.values():
        block["vectors"] = kind


def use_encoder(config: Config, pretrained: str, quantize: bool = False) -> None:
    """Put a frozen transformer first, unless the config has one, and let the others read it."""
    if not (names := list(_blocks_of(config, _ENCODER))):
        config["nlp"]["pipeline"] = [_ENCODER, *config["nlp"]["pipeline"]]
    block = config["components"].setdefault(names[0] if names else _ENCODER, {"factory": _ENCODER})
    block["pretrained"] = pretrained
    if quantize:
        block["quantize"] = True
    use_vectors(config, "contextual")


def use_language_model(config: Config, path: str) -> None:
    """Initialize each parser with the dependency language model in this file."""
    if not (names := _blocks_of(config, PARSER_FACTORY)):
        raise LowrankError(f"The config has no {PARSER_FACTORY} to use the language model.")
    initialize = config.setdefault("initialize", {}).setdefault("components", {})
    for name in names:
        initialize.setdefault(name, {})["language_model"] = path


def load_trained(folder: Path, overrides: Mapping[str, object], **options: Any) -> Language:
    """Load a pipeline to resume training. The `options` are those of `load_config`."""
    path = folder / "config.cfg"
    config = load_config(str(path), overrides, **options)
    new_names = config["components"].keys() - spacy.util.load_config(path)["components"]
    new = [name for name in options["added"] if name in new_names]
    prefixes = tuple(f"components.{name}." for name in new)
    settings = {key: overrides[key] for key in overrides if not key.startswith(prefixes)}
    settings["training.max_epochs"] = config["training"]["max_epochs"]
    settings |= {} if options["seed"] is None else {"training.seed": options["seed"]}
    nlp = load_pipeline(str(folder), {}, settings)
    with config_errors("The config or an override"):
        for name in new:
            block = config.interpolate()["components"][name]
            if name == ENTITIES_FACTORY and folder in BUNDLED.values():
                add_bundled(nlp, block.pop("factory"), block)
            else:
                nlp.add_pipe(block.pop("factory"), config=block)
    return nlp


def _find_config(name: str) -> Path:
    if Path(name).is_file():
        return Path(name)
    shipped = {path.stem: path for path in sorted(data_folder("configs").glob("*.cfg"))}
    if path := shipped.get(name.removeprefix("configs/").removesuffix(".cfg")):
        return path
    raise LowrankError(f"{name}: no such config. Give a file, or one of {', '.join(shipped)}.")


def _known_language(code: str) -> str:
    try:
        return spacy.util.get_lang_class(code).lang or _ANY_LANGUAGE
    except (ImportError, AttributeError):
        logger.info("spaCy has no language '%s', so its rules for any language are used.", code)
        return _ANY_LANGUAGE


def create_pipeline(config: Config) -> Language:
    """Create an untrained pipeline, with the trainable tokenizer unless the config has another."""
    config["nlp"].setdefault("tokenizer", {"@tokenizers": LEARNED_TOKENIZER})
    for name, block in config.get("components", {}).items():
        _check_setting_names(name, block)
    with config_errors("The config or an override"):
        return spacy.util.load_model_from_config(config, auto_fill=True)


def _check_setting_names(name: str, block: object) -> None:
    if not isinstance(block, dict) or not (row := COMPONENTS.get(str(block.get("factory")))):
        return
    if unknown := set(block) - {"factory", *row.settings}:
        near = get_close_matches(setting := min(unknown), row.settings, 1)
        remedy = f"Did you mean '{near[0]}'?" if near else "Leave it out."
        raise LowrankError(f"The config gives {name} the unknown setting '{setting}'. {remedy}")


@contextmanager
def config_errors(what: str, kind: type[Exception] = ValueError) -> Iterator[None]:
    """Turn spaCy's errors of this kind into one that says `what` is wrong."""
    try:
        yield
    except LowrankError:
        raise
    except ImportError as error:
        remedy = "Install that, or leave [nlp.tokenizer] out of the config."
        raise LowrankError(f"{error}\n{remedy}") from error
    except kind as error:
        raise LowrankError(f"{what} is wrong. Correct it. {str(error).strip()}") from error
