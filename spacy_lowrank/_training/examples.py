"""Gold sentences as Examples, made the same way for our loop and for `spacy train`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Corpus, Example
from spacy.training.corpus import walk_corpus
from spacy.util import registry
from spacy.vocab import Vocab

from spacy_lowrank._api import docs_to_sentences
from spacy_lowrank._docs.user_data import SILVER_KEY
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.options import DEFAULT_OPTIONS
from spacy_lowrank._formats.phrase_heads import with_head_rules
from spacy_lowrank._formats.splits import dev_files, train_files
from spacy_lowrank._formats.treebank import gold_docs, read_with_heads
from spacy_lowrank._runner.pipelines import ENTITIES_FACTORY, PHRASES_FACTORY, find_component
from spacy_lowrank._sentences.remainder import REMAINDER_KEY
from spacy_lowrank._sentences.rows import DEPREL, FEATS, UPOS, XPOS, Sentence
from spacy_lowrank._sentences.tags import to_attributes

_GIVEN_CHOICES = ("lemma", "pos", "tag", "morph", "head", "dep")
_FILES_OF_SPLIT: dict[str, Any] = {"train": train_files, "dev": dev_files}


def make_examples(references: Iterable[Doc], given: Sequence[str]) -> list[Example]:
    """Pair each gold Doc with an input Doc that has only its words and the `given` attributes."""
    if unknown := [name for name in given if name not in _GIVEN_CHOICES]:
        raise LowrankError(
            f"The corpus setting `given` takes {', '.join(_GIVEN_CHOICES)}, not {unknown[0]!r}."
        )
    return [Example(_input_for(reference, given), reference) for reference in references]


@contextmanager
def silver_examples(
    sentences: Sequence[Sentence], vocab: Vocab, given: Sequence[str]
) -> Iterator[list[Example]]:
    """Examples that are valid inside the `with` block, after which their words are freed."""
    # Tags and labels must outlive the memory zone, so they are added before it.
    cells = itemgetter(UPOS, XPOS, FEATS, DEPREL)
    for *tags, label in {cells(row) for sentence in sentences for row in sentence.words}:
        _, tag, morph = to_attributes(*tags)
        vocab.strings.add(tag)
        vocab.strings.add(label)
        vocab.morphology.add(morph)
    with vocab.memory_zone():
        examples = make_examples(gold_docs(sentences, vocab), given)
        for example in examples:
            example.predicted.user_data[SILVER_KEY] = True
        yield examples


def _input_for(reference: Doc, given: Sequence[str]) -> Doc:
    words, spaces = reference.to_array(["ORTH", "SPACY"]).T.tolist()
    doc = Doc(reference.vocab, words=words, spaces=spaces)
    tags: list[int | str] = [name.upper() for name in given if name not in ("head", "dep")]
    if tags:
        doc.from_array(tags, reference.to_array(tags))  # type: ignore[arg-type]
    if "head" in given or "dep" in given:
        tree: Any = reference.to_array(["HEAD", "DEP"])
        # A head without a label counts as missing, so each gets the dummy label `dep`.
        if "dep" not in given:
            tree[tree[:, 1] != 0, 1] = doc.vocab.strings.add("dep")
        doc.from_array(["HEAD", "DEP"], tree)
    starts: Any = np.full(len(doc), -1, np.int64)
    starts[0] = 1
    return doc.from_array(["SENT_START"], starts.view(np.uint64))


@registry.readers("spacy_lowrank.Corpus.v1")
def create_corpus(
    path: Path | None,
    given: Sequence[str] = (),
    split: str | None = None,
    dependencies: Path | None = None,
    head_rules: Path | None = None,
) -> Callable[[Language], list[Example]]:
    """Create a corpus reader that gives one Example per sentence, with the gold tokenization.

    path (Path): A .spacy, CoNLL or .mrg file, or a folder of them.
    given (Sequence[str]): Gold attributes that the predicted Docs get too, as the pipeline's input
        will: any of "lemma", "pos", "tag", "morph", "head" and "dep".
    split (str | None): "train" or "dev", to read only those files of a treebank's folder.
    dependencies (Path | None): A CoNLL file with the dependencies of the phrase trees in `path`.
    head_rules (Path | None): Rules that give phrase trees their heads, if there is no such file.
        The default is those for the Penn Treebank's labels.
    RETURNS (Callable[[Language], list[Example]]): The reader, which reads the files at each call.
    RAISES (LowrankError): If `path` is None or `split` is unknown. The reader raises it for an
        unknown name in `given`, and for a missing, malformed or unannotated file.
    """
    if path is None:
        raise LowrankError("A corpus has no path. Give both --paths.train and --paths.dev.")
    if split not in (None, *_FILES_OF_SPLIT):
        raise LowrankError(f"The corpus setting `split` takes train or dev, not {split!r}.")
    source = Path(path)

    def read(nlp: Language) -> list[Example]:
        if source.exists() and (source.suffix == ".spacy" or any(source.rglob("*.spacy"))):
            if dependencies:
                raise LowrankError(f"{source} is no .mrg file, so leave out its `dependencies`.")
            return make_examples(_read_docbins(source, nlp.vocab, head_rules), given)
        phrases = find_component(nlp, PHRASES_FACTORY) is not None
        files = _FILES_OF_SPLIT[split](source, phrases=phrases) if split else [str(source)]
        options = replace(DEFAULT_OPTIONS, entities=bool(find_component(nlp, ENTITIES_FACTORY)))
        sentences = read_with_heads(files, options, dependencies, head_rules)
        return make_examples(gold_docs(sentences, nlp.vocab), given)

    return read


def _read_docbins(path: Path, vocab: Vocab, head_rules: Path | None) -> Iterator[Doc]:
    docs = Corpus(path).read_docbin(vocab, walk_corpus(path, ".spacy"))
    # Docs that `convert` wrote carry the CoNLL-U that they were made from.
    for is_converted, group in groupby(docs, lambda doc: REMAINDER_KEY in doc.user_data):
        if is_converted:
            yield from gold_docs(with_head_rules(docs_to_sentences(group), head_rules), vocab)
        else:
            yield from chain.from_iterable(map(_sentence_docs, group))


def _sentence_docs(doc: Doc) -> list[Doc]:
    sentences = list(doc.sents) if doc.has_annotation("SENT_START") else []
    return [span.as_doc(copy_user_data=True) for span in sentences] if sentences[1:] else [doc]
