"""From a config file and the command's options to an untrained pipeline."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

import spacy
from spacy.language import Language
from thinc.api import Config

from spacy_lowrank._components.table import COMPONENTS, factories_with
from spacy_lowrank._components.tokenizer import LEARNED_TOKENIZER
from spacy_lowrank._data_files import data_folder
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._runner.pipelines import (
    PARSER_FACTORY,
    load_pipeline,
)

logger = logging.getLogger("spacy_lowrank")

_ANY_LANGUAGE = "xx"
_DEFAULT_EPOCHS = 8
_OURS, _ENCODER = factories_with("vectors"), "lowrank_encoder"
# Settings of `spacy train` that our loop has no use for, with the values that ask for nothing.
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

    `added` are factories to end the pipeline in, unless it has them.
    """
    path = _find_config(name)
    try:
        config = spacy.util.load_config(path)
        _add_components(config, added)
        config = spacy.util.load_config_from_str(config.to_str(interpolate=False), dict(overrides))
    except Exception as error:
        raise LowrankError(
            f"{path}: the config or an override is wrong. Correct it. {str(error).strip()}"
        ) from error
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


def _add_components(config: Config, factories: Sequence[str]) -> None:
    for factory in factories:
        blocks = config["components"].values()
        if factory not in (block.get("factory") for block in blocks):
            vectors = next((block["vectors"] for block in blocks if "vectors" in block), "none")
            seed = "${system.seed}" if "seed" in config.get("system", ()) else 0
            block = config["components"][factory] = {"factory": factory, "seed": seed}
            block.update({"vectors": vectors} if factory in _OURS else {})
            config["nlp"]["pipeline"] = [*config["nlp"]["pipeline"], factory]


def use_vectors(config: Config, kind: str) -> None:
    """Let all of our components that the config trains read static or contextual vectors."""
    blocks = [block for block in config["components"].values() if block.get("factory") in _OURS]
    if not blocks:
        raise LowrankError(f"The config has none of {', '.join(_OURS)} to use the vectors.")
    for block in blocks:
        block["vectors"] = kind


def use_encoder(config: Config, pretrained: str) -> None:
    """Put a frozen transformer first, unless the config has one, and let the others read it."""
    components = config["components"]
    name = next((n for n, block in components.items() if block.get("factory") == _ENCODER), None)
    if name is None:
        config["nlp"]["pipeline"] = [name := _ENCODER, *config["nlp"]["pipeline"]]
    components.setdefault(name, {"factory": _ENCODER})["pretrained"] = pretrained
    use_vectors(config, "contextual")


def use_language_model(config: Config, path: str) -> None:
    names = [
        n for n, block in config["components"].items() if block.get("factory") == PARSER_FACTORY
    ]
    if not names:
        raise LowrankError(f"The config has no {PARSER_FACTORY} to use the language model.")
    for name in names:
        block = config.setdefault("initialize", {}).setdefault("components", {})
        block.setdefault(name, {})["language_model"] = path


def load_trained(
    folder: Path,
    overrides: Mapping[str, object],
    *,
    epochs: int | None,
    seed: int | None,
    added: Sequence[str] = (),
) -> Language:
    """A trained pipeline to go on with, with the options applied to its config."""
    path = folder / "config.cfg"
    config = load_config(str(path), overrides, epochs=epochs, seed=seed, added=added)
    new = [
        name
        for name in added
        if name in config["components"].keys() - spacy.util.load_config(path)["components"]
    ]
    prefixes = tuple(f"components.{name}." for name in new)
    settings = {key: overrides[key] for key in overrides if not key.startswith(prefixes)}
    settings["training.max_epochs"] = config["training"]["max_epochs"]
    settings |= {} if seed is None else {"training.seed": seed}
    nlp = load_pipeline(str(folder), {}, settings)
    with _config_errors():
        for name in new:
            block = config.interpolate()["components"][name]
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
    """An untrained pipeline. Its tokenizer learns too, unless the config names another."""
    config["nlp"].setdefault("tokenizer", {"@tokenizers": LEARNED_TOKENIZER})
    for name, block in config.get("components", {}).items():
        _check_names(name, block)
    with _config_errors():
        return spacy.util.load_model_from_config(config, auto_fill=True)


def _check_names(name: str, block: object) -> None:
    if not isinstance(block, dict) or not (row := COMPONENTS.get(str(block.get("factory")))):
        return
    if unknown := set(block) - {"factory", *row.settings}:
        near = get_close_matches(setting := min(unknown), row.settings, 1)
        remedy = f"Did you mean '{near[0]}'?" if near else "Leave it out."
        raise LowrankError(f"The config gives {name} the unknown setting '{setting}'. {remedy}")


@contextmanager
def _config_errors() -> Iterator[None]:
    try:
        yield
    except LowrankError:
        raise
    except ImportError as error:
        raise LowrankError(
            f"{error}\nInstall that, or leave [nlp.tokenizer] out of the config."
        ) from error
    except ValueError as error:
        raise LowrankError(
            f"The config or an override is wrong. Correct it. {str(error).strip()}"
        ) from error
