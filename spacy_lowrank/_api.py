"""The public functions. spaCy is imported on use, so that `--help` answers at once."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from spacy_lowrank._collector import collector_bypassed
from spacy_lowrank._data_files import BUNDLED, BUNDLED_ROLES, SCHEMES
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

_ROLES, _CLEAR = "lowrank_roles", "clear_labels"


def read_conllu(
    path: PathLike,
    vocab: "Vocab",
    *,
    n_sents: int = 1,
    encoding: str | None = None,
    conll09: str | None = None,
    skip_invalid: bool = False,
) -> Iterator["Doc"]:
    """Lazily read a CoNLL file, or a folder of them, into Docs of `n_sents` sentences.

    `encoding` is for a file that is not Unicode. `conll09` chooses the columns of a CoNLL-2009
    file: "gold", "predicted-tags" or "predicted". `skip_invalid` leaves out the sentences whose
    heads form no tree, in place of raising `LowrankError`.
    """
    from spacy_lowrank._sentences.to_doc import to_doc

    if not isinstance(n_sents, int) or n_sents < 1:
        raise LowrankError(f"n_sents must be a whole number from 1 up, not {n_sents!r}.")
    if conll09 not in (None, *CONLL09_CHOICES):
        raise LowrankError(f"conll09 must be one of {', '.join(CONLL09_CHOICES)}, not {conll09!r}.")
    sentences = valid_trees(read_sentences(path, ReadOptions(encoding, conll09)), skip_invalid)
    return (to_doc(group, vocab) for group in iter(lambda: list(islice(sentences, n_sents)), []))


def write_conllu(docs: Iterable["Doc"], path: PathLike, *, root_label: str = "root") -> None:
    """Write Docs as CoNLL-U. The file appears only once it is complete, so it may be the input.

    Docs from `read_conllu` get back their comments, multiword tokens, empty nodes, DEPS and MISC.
    """
    with atomic_file(path) as file:
        for sentence in docs_to_sentences(docs, root_label):
            file.write(format_sentence(sentence).encode())


def docs_to_sentences(docs: Iterable["Doc"], root_label: str = "root") -> Iterator[Sentence]:
    from spacy.tokens import Doc

    from spacy_lowrank._sentences.from_doc import from_doc

    n_written = 0
    for doc in [docs] if isinstance(docs, Doc) else docs:
        sentences = from_doc(doc, root_label, first_id=n_written + 1)
        n_written += len(sentences)
        yield from sentences


@collector_bypassed()
def load(
    *, size: str = "default", labels: str = "ud", roles: bool = False, **kwargs: Any
) -> "Language":
    """Load a bundled English pipeline: "default", or the smaller and less accurate "fast".

    `labels` are those of Universal Dependencies, or with "clear" those of `en_core_web_sm`.
    `roles` adds semantic roles. Other keyword arguments go to `spacy.load`.
    """
    import spacy

    for name, value, choices in (("size", size, tuple(BUNDLED)), ("labels", labels, SCHEMES)):
        if value not in choices:
            raise LowrankError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    added = [_ROLES] * bool(roles) + [_CLEAR] * (labels == "clear")
    config = spacy.util.dict_to_dot(kwargs.pop("config", {}), for_overrides=True)
    prefix = f"components.{_ROLES}."
    keys = [key for key in config if roles and key.startswith(prefix)]
    own = {key.removeprefix(prefix): config.pop(key) for key in keys}
    nlp = spacy.load(BUNDLED[size], config=config, **kwargs)
    excluded, disabled = (_names(kwargs.get(key, ())) for key in ("exclude", "disable"))
    for name in (name for name in added if name not in excluded):
        if name == _ROLES:
            add_bundled_roles(nlp, **own)
        else:
            nlp.add_pipe(name)
        if name in disabled:
            nlp.disable_pipe(name)
    return nlp


def _names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def add_bundled_roles(nlp: "Language", **settings: Any) -> None:
    nlp.add_pipe(_ROLES, config=settings).from_disk(BUNDLED_ROLES)  # type: ignore[attr-defined]
