"""Gold sentences as Examples, made the same way for our loop and for `spacy train`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Corpus, Example
from spacy.training.corpus import walk_corpus
from spacy.util import registry
from spacy.vocab import Vocab

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.treebank import gold_docs, read_gold

_GIVEN_CHOICES = ("lemma", "pos", "tag", "morph", "head")


def make_examples(references: Iterable[Doc], given: Sequence[str]) -> list[Example]:
    """Pair each gold sentence with what the pipeline will meet: its words, and what is `given`."""
    if unknown := [name for name in given if name not in _GIVEN_CHOICES]:
        raise LowrankError(
            f"The corpus setting `given` takes {', '.join(_GIVEN_CHOICES)}, not {unknown[0]!r}."
        )
    return [Example(_input_for(reference, given), reference) for reference in references]


def _input_for(reference: Doc, given: Sequence[str]) -> Doc:
    words, spaces = reference.to_array(["ORTH", "SPACY"]).T.tolist()
    doc = Doc(reference.vocab, words=words, spaces=spaces)
    tags: list[int | str] = [name.upper() for name in given if name != "head"]
    if tags:
        doc.from_array(tags, reference.to_array(tags))  # type: ignore[arg-type]
    if "head" in given:
        tree: Any = reference.to_array(["HEAD", "DEP"])
        # A head without a label counts as missing, so each gets one that gives nothing away.
        tree[tree[:, 1] != 0, 1] = doc.vocab.strings.add("dep")
        doc.from_array(["HEAD", "DEP"], tree)
    starts: Any = np.full(len(doc), -1, np.int64)
    starts[0] = 1
    return doc.from_array(["SENT_START"], starts.view(np.uint64))


@registry.readers("spacy_lowrank.Corpus.v1")
def create_corpus(
    path: Path | None, given: Sequence[str] = ()
) -> Callable[[Language], list[Example]]:
    """Read .spacy or CoNLL files, as one Example a sentence, with the gold words."""
    if path is None:
        raise LowrankError("A corpus has no path. Give both --paths.train and --paths.dev.")
    source = Path(path)
    return lambda nlp: make_examples(_read_sentences(source, nlp.vocab), given)


def _read_sentences(path: Path, vocab: Vocab) -> Iterator[Doc]:
    if not (path.exists() and (path.suffix == ".spacy" or any(path.rglob("*.spacy")))):
        yield from gold_docs(read_gold(path), vocab)
        return
    for doc in Corpus(path).read_docbin(vocab, walk_corpus(path, ".spacy")):
        sentences = list(doc.sents) if doc.has_annotation("SENT_START") else []
        yield from (sentence.as_doc() for sentence in sentences) if len(sentences) > 1 else [doc]
