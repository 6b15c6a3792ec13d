"""spaCy's binary format for Docs: .spacy files, or DocBin."""

from collections.abc import Iterable, Iterator

from spacy.tokens import Doc, DocBin
from spacy.util import minibatch
from spacy.vocab import Vocab

from spacy_lowrank._errors import InputError
from spacy_lowrank._io.finding import find_sources
from spacy_lowrank._io.lines import PathLike
from spacy_lowrank._sentences.from_doc import from_docs
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._sentences.to_doc import to_doc

# NORM is left out, so that it comes from the language of whoever reads the file.
_ATTRIBUTES: tuple[str, ...] = ("ORTH", "LEMMA", "POS", "TAG", "MORPH", "HEAD", "DEP", "SENT_START")
_ATTRIBUTES += ("ENT_IOB", "ENT_TYPE")


def to_docbin(sentences: Iterable[Sentence], n_sents: int) -> bytes:
    """The bytes of a .spacy file with `n_sents` sentences in each Doc."""
    vocab = Vocab()
    docs = (to_doc(group, vocab) for group in minibatch(sentences, n_sents))
    return DocBin(_ATTRIBUTES, store_user_data=True, docs=docs).to_bytes()


def read_sentences(path: PathLike) -> Iterator[Sentence]:
    """Yield the sentences of a .spacy file, or of a folder of them."""
    for number, sentence in enumerate(from_docs(_read_docs(path)), 1):
        sentence.source, sentence.number = str(path), number
        yield sentence


def _read_docs(path: PathLike) -> Iterator[Doc]:
    vocab = Vocab()
    for source in find_sources(path, (".spacy",)):
        with source.open() as file:
            content = file.read()
        try:
            yield from DocBin().from_bytes(content).get_docs(vocab)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(
                f"{source.name}: this is not a whole .spacy file. Copy or convert it again."
            ) from error
