"""The public functions. They import spaCy only when called, so that `--help` answers at once."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from spacy_lowrank._collector import collector_bypassed
from spacy_lowrank._data_files import BUNDLED, BUNDLED_ENTITIES, BUNDLED_ROLES, SCHEMES
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.conll import format_sentence, read_sentences
from spacy_lowrank._formats.conll_layouts import CONLL09_CHOICES
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.lines import PathLike
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._sentences.trees import valid_trees

if TYPE_CHECKING:
    from spacy.language import Language
    from spacy.tokens import Doc
    from spacy.vocab import Vocab

_ROLES, _CLEAR, _ENTITIES = "lowrank_roles", "clear_labels", "lowrank_entities"
_ENHANCER = "lowrank_enhancer"
_WEIGHTS = {_ROLES: BUNDLED_ROLES, _ENTITIES: BUNDLED_ENTITIES}
_SELECTIONS = ("exclude", "disable", "enable")


def read_conllu(
    path: PathLike,
    vocab: "Vocab",
    *,
    n_sents: int = 1,
    encoding: str | None = None,
    conll09: str | None = None,
    skip_invalid: bool = False,
) -> Iterator["Doc"]:
    """Read a treebank lazily. The Docs keep everything that `write_conllu` needs to restore it.

    path (str | Path): A file in any CoNLL format or Penn brackets, a folder of them, a glob
        pattern, or "-" for standard input.
    vocab (Vocab): The vocabulary for the Docs.
    n_sents (int): The number of sentences in each Doc.
    encoding (str | None): The encoding of a file that is not Unicode, such as "cp1252".
    conll09 (str | None): The columns to read from a CoNLL-2009 file: "gold", "predicted-tags" or
        "predicted". The default is the gold ones, unless they are empty.
    skip_invalid (bool): Skip sentences whose heads form no tree, with a warning.
    RETURNS (Iterator[Doc]): The Docs, in the file's order.
    RAISES (LowrankError): At once if `n_sents` or `conll09` is invalid. During iteration if a file
        is missing or malformed, or a tree is invalid; the message names the file and the line.
    """
    from spacy.util import minibatch

    from spacy_lowrank._sentences.to_doc import to_doc

    if not isinstance(n_sents, int) or n_sents < 1:
        raise LowrankError(f"n_sents must be a whole number from 1 up, not {n_sents!r}.")
    if conll09 is not None:
        _check_choice("conll09", conll09, CONLL09_CHOICES)
    sentences = valid_trees(read_sentences(path, ReadOptions(encoding, conll09)), skip_invalid)
    return (to_doc(group, vocab) for group in minibatch(sentences, n_sents))


def write_conllu(docs: Iterable["Doc"], path: PathLike, *, root_label: str = "root") -> None:
    """Write Docs as CoNLL-U. The file appears only once it is complete, so it may be the input.

    Docs from `read_conllu` get back their comments, multiword tokens, empty nodes, DEPS and MISC.
    A graph from `lowrank_enhancer` is written as DEPS, and replaces the file's and its empty nodes.

    docs (Iterable[Doc] | Doc): The Docs to write.
    path (str | Path): The file, or "-" for standard output. A name that ends in .gz, .bz2 or .xz
        is compressed.
    root_label (str): The DEPREL to write for spaCy's `ROOT`.
    RAISES (LowrankError): If the file cannot be written, or a token has its head in another
        sentence. An existing file is then left as it was.
    """
    with atomic_file(path) as file:
        for sentence in docs_to_sentences(docs, root_label):
            file.write(format_sentence(sentence).encode())


def docs_to_sentences(docs: Iterable["Doc"], root_label: str = "root") -> Iterator[Sentence]:
    """Convert Docs to Sentences. Those that were not read from a file are numbered from 1.

    docs (Iterable[Doc] | Doc): The Docs to convert.
    root_label (str): The DEPREL for spaCy's `ROOT`.
    YIELDS (Sentence): Each sentence of each Doc.
    RAISES (LowrankError): If a token has its head in another sentence.
    """
    from spacy.tokens import Doc

    from spacy_lowrank._sentences.from_doc import from_docs

    return from_docs([docs] if isinstance(docs, Doc) else docs, root_label)


@collector_bypassed()
def load(
    *,
    size: str = "default",
    labels: str = "ud",
    roles: bool = False,
    entities: bool = False,
    enhanced: bool = False,
    **kwargs: Any,
) -> "Language":
    """Load a bundled English pipeline.

    size (str): "default", or "fast" for a smaller, faster and less accurate one.
    labels (str): The dependency scheme: "ud" for Universal Dependencies, or "clear" for that of
        `en_core_web_sm`.
    roles (bool): Whether to add the component for semantic roles.
    entities (bool): Whether to add the component for named entities.
    enhanced (bool): Whether to add the component for enhanced dependencies, `token._.enhanced`.
        They have UD's labels, even with `labels="clear"`.
    **kwargs: Passed to `spacy.load`. `config`, `exclude` and `disable` also apply to the
        components that the other arguments add, and `enable` to those for entities and enhanced
        dependencies.
    RETURNS (Language): The pipeline.
    RAISES (LowrankError): If `size` or `labels` is unknown, or `config` has an invalid setting
        for one of this package's components.
    """
    import spacy

    _check_choice("size", size, tuple(BUNDLED))
    _check_choice("labels", labels, SCHEMES)
    wanted = {_ROLES: roles, _ENHANCER: enhanced, _CLEAR: labels == "clear", _ENTITIES: entities}
    config = spacy.util.dict_to_dot(kwargs.pop("config", {}), for_overrides=True)
    added = {}
    for name in filter(wanted.get, wanted):
        prefix = f"components.{name}."
        keys = [key for key in config if key.startswith(prefix)]
        added[name] = {key.removeprefix(prefix): config.pop(key) for key in keys}
    nlp = spacy.load(BUNDLED[size], config=config, **kwargs)
    excluded, disabled, enabled = (_names(kwargs.get(key, ())) for key in _SELECTIONS)
    for name in (name for name in added if name not in excluded):
        add_bundled(nlp, name, added[name])
        if name in disabled or (name in (_ENTITIES, _ENHANCER) and enabled and name not in enabled):
            nlp.disable_pipe(name)
    return nlp


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise LowrankError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def _names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def add_bundled(nlp: "Language", factory: str, settings: dict[str, Any]) -> None:
    """Append a component to an English pipeline, with its bundled weights if it has any."""
    own = {"attributes": ["form", "tag"]} if factory == _ENTITIES else {}
    pipe: Any = nlp.add_pipe(factory, config={**own, **settings})
    if factory in _WEIGHTS:
        pipe.from_disk(_WEIGHTS[factory])
