"""A pipeline applied to Sentences or to text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import chain, islice, pairwise
from typing import NamedTuple
from unicodedata import is_normalized

from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank._collector import collector_paused
from spacy_lowrank._errors import InputError, LowrankError
from spacy_lowrank._evaluation.scores import Scores, score
from spacy_lowrank._formats.chunks import CHUNK_WORDS, Chunk, ConllChunk, TextChunk
from spacy_lowrank._formats.conll import parse_block
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._formats.treebank import root_label_of
from spacy_lowrank._io.batches import batched
from spacy_lowrank._runner.given import copy_given, parse_around_given
from spacy_lowrank._runner.pipelines import (
    PARSER_FACTORY,
    PHRASES_FACTORY,
    ROLES_FACTORY,
    assigned_columns,
    find_component,
    predicted_columns,
)
from spacy_lowrank._runner.tokenizing import passage_doc, restore_spelling
from spacy_lowrank._sentences.deps import has_deps
from spacy_lowrank._sentences.doc_frames import read_frames
from spacy_lowrank._sentences.doc_phrases import read_phrases
from spacy_lowrank._sentences.entities import NER
from spacy_lowrank._sentences.extras import ENHANCED, EXTRAS, clear_extras, copy_extras
from spacy_lowrank._sentences.frames import declare_roles, frames_of, set_frames
from spacy_lowrank._sentences.from_doc import Annotations
from spacy_lowrank._sentences.offsets import add_offsets, add_ranges, sentence_bounds
from spacy_lowrank._sentences.phrases import as_one_tree, phrases_of, set_phrases
from spacy_lowrank._sentences.rows import (
    CONFIDENCES,
    DEPREL,
    DEPS,
    EMPTY,
    FORM,
    HEAD,
    LEMMA,
    MISC,
    Sentence,
    identifying_comments,
    set_misc,
)
from spacy_lowrank._sentences.to_doc import to_doc
from spacy_lowrank._sentences.trees import first_stale_deps, valid_trees
from spacy_lowrank._sentences.word_table import WordTable

# Common words are worth keeping between chunks. Past this many, new ones are forgotten again.
_MAX_KEPT_WORDS = 30_000


class ParsedSentence(NamedTuple):
    sentence: Sentence  # With a row for each token.
    doc: Doc
    tokens: Callable[[], Sequence[int]]  # Gives the index in the Doc of each row.
    finish: Callable[[Sentence], Sentence]  # Adds multiword tokens, roles, phrases and offsets.


class Annotator:
    """Applies a pipeline to chunks of input, in bounded memory. It is for one thread at a time."""

    def __init__(
        self,
        nlp: Language,
        *,
        confidence: bool = False,
        keep_given: bool = False,
        offsets: bool = False,
    ) -> None:
        self.nlp = nlp
        self.confidence = confidence
        self.keep_given = keep_given
        self.offsets = offsets
        self.deps_warning: str | None = None  # For the first word whose DEPS no longer fit.
        self.columns = {c for name in nlp.pipe_names for c in predicted_columns(nlp, name)}
        self._hidden_columns = {c for name in nlp.pipe_names for c in assigned_columns(nlp, name)}
        self.has_roles = find_component(nlp, ROLES_FACTORY) is not None
        self.has_phrases = find_component(nlp, PHRASES_FACTORY) is not None
        assigned = {a for name in nlp.pipe_names for a in nlp.get_pipe_meta(name).assigns}
        self.extras = [name for name, extra in EXTRAS.items() if extra.assigned in assigned]
        self.has_entities = NER in self.extras
        self.has_deps = ENHANCED in self.extras
        self.root_label = root_label_of(nlp)
        self._max_vocab_size = len(nlp.vocab) + _MAX_KEPT_WORDS
        if not (self.columns or self.extras or self.has_roles or self.has_phrases):
            raise LowrankError(
                "The pipeline predicts no tags, heads or labels. Give -m one that does."
            )
        if keep_given and not find_component(nlp, PARSER_FACTORY):
            raise LowrankError(f"--keep-given needs a pipeline with a {PARSER_FACTORY}.")
        if keep_given and (name := find_component(nlp, PHRASES_FACTORY)):
            nlp.get_pipe(name).cfg["arcs"] = "given"  # type: ignore[attr-defined]

    @collector_paused()
    def annotate(self, chunk: Chunk) -> list[Sentence]:
        is_vocab_full = len(self.nlp.vocab) > self._max_vocab_size
        with self.nlp.memory_zone() if is_vocab_full else nullcontext():
            return [parsed.finish(parsed.sentence) for parsed in self._parse(chunk)]

    def annotate_sentences(self, sentences: Iterable[Sentence]) -> list[Sentence]:
        """Return copies with the predicted columns rewritten. Their old values are not read."""
        batches = batched(sentences, lambda sentence: len(sentence.words), CHUNK_WORDS)
        return [parsed.sentence for batch in batches for parsed in self.parse_words(batch)]

    def score(self, gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> Scores:
        """Score its output. Roles, phrases, entities and DEPS count only if it predicts them."""
        predicted = self.has_roles, self.has_phrases, self.has_entities, self.has_deps
        return score(gold, parsed, *predicted)

    def with_docs(self, chunks: Iterable[Chunk]) -> Iterator[ParsedSentence]:
        """Yield each sentence with its Doc, for the commands that ask the parser about it."""
        return chain.from_iterable(map(self._parse, chunks))

    def _parse(self, chunk: Chunk) -> Iterator[ParsedSentence]:
        if isinstance(chunk, ConllChunk):
            return self.parse_words([parse_block(block) for block in chunk.blocks])
        return self._parse_text(chunk)

    def parse_words(self, sentences: list[Sentence]) -> Iterator[ParsedSentence]:
        if self.keep_given or HEAD not in self.columns:
            sentences = list(valid_trees(sentences, remedy="Correct the heads, or write _."))
        results = [sentence.without(self._hidden_columns) for sentence in sentences]
        for result in () if self.keep_given else results:
            clear_extras(self.extras, result)

        def make_doc(index: int) -> Doc:
            return to_doc([results[index]], self.nlp.vocab, lossless=False)

        if self.keep_given:
            docs = [make_doc(index) for index in range(len(results))]
            docs = parse_around_given(self.nlp, docs, sentences, self.root_label)
        else:
            docs = self._run(make_doc, len(results), lambda index: results[index].place())
        kept = self._hidden_columns - (set() if self.keep_given else self.columns)
        self._copy_predictions(docs, results)
        for doc, sentence, result in zip(docs, sentences, results, strict=True):
            self._write_confidences(doc, range(len(doc)), result)
            copy_given(sentence, result, kept)
            if self.keep_given and has_deps(sentence):
                copy_given(sentence, result, [DEPS])
                result.other_rows = sentence.other_rows
            if self.has_roles:
                given = frames_of(sentence) if self.keep_given else []
                frames = {f.predicate: f for f in read_frames(doc)}
                frames |= {f.predicate: f for f in given if f.roleset != EMPTY}
                set_frames(result, frames.values())
            if self.has_phrases and not (self.keep_given and phrases_of(sentence)):
                set_phrases(result, as_one_tree(read_phrases(doc), 0, len(doc)))
            self.check_deps(sentence, result)
            yield ParsedSentence(result, doc, partial(range, len(doc)), lambda finished: finished)

    def _parse_text(self, chunk: TextChunk) -> Iterator[ParsedSentence]:
        if self.keep_given:
            raise InputError(
                f"{chunk.source}: --keep-given is for CoNLL-U, and this is text. Leave it out."
            )
        passages = [passage for _, passage in chunk.passages]
        docs = self._run(
            lambda index: passage_doc(self.nlp, passages[index]),
            len(passages),
            lambda index: f"{chunk.source}, line {passages[index].line}",
        )
        table = self._table(docs)
        firsts = table.owners.searchsorted(range(len(docs) + 1)).tolist()
        for passage, (first, last) in zip(passages, pairwise(firsts), strict=True):
            if not is_normalized("NFC", passage.raw):
                forms = table.cells[table.starts[first] : table.starts[last], FORM]
                restore_spelling(forms, passage.text)
        annotations = Annotations(table)
        rows = zip(table.sentence_rows(), table.texts(), strict=True)
        for doc, (passage_id, passage), (first, last) in zip(
            docs, chunk.passages, pairwise(firsts), strict=True
        ):
            sentences = []
            for index, (words, text) in enumerate(islice(rows, last - first), 1):
                comments = identifying_comments(f"{passage.prefix}{passage_id}-{index}", text)
                sentences.append(Sentence(comments, words, document=passage.document))
            bounds = sentence_bounds(sentences, passage.raw) if self.offsets else None
            for number, sentence in enumerate(sentences, first):
                if number == first:
                    sentence.comments[:0] = passage.comments
                tokens = partial(table.token_indexes, number)
                if self.confidence:
                    self._write_confidences(doc, tokens(), sentence)
                place = bounds[number - first] if bounds else None
                finish = partial(self._finish, annotations, number, passage, place)
                yield ParsedSentence(sentence, doc, tokens, finish)

    def _finish(
        self,
        annotations: Annotations,
        number: int,
        passage: Passage,
        bounds: tuple[int, int] | None,
        sentence: Sentence,
    ) -> Sentence:
        annotations.add_to(sentence, number)
        if self.has_roles:
            declare_roles(sentence)
        if bounds and passage.places:
            add_ranges(sentence, passage.raw, bounds[0], *passage.places)
        elif bounds:
            add_offsets(sentence, passage.raw, bounds, passage.start)
        return sentence

    def check_deps(self, old: Sentence, new: Sentence) -> None:
        if self.has_deps and not (self.keep_given and has_deps(old)):
            return
        if self.deps_warning is None and (word := first_stale_deps(old, new)) is not None:
            self.deps_warning = (
                f"{old.place(word)}: DEPS was copied from the input, and contradicts the new tree "
                f"at word {word + 1}, and perhaps at others. Clear that column, or make it anew."
            )

    def _run(
        self, make_doc: Callable[[int], Doc], n_docs: int, place: Callable[[int], str]
    ) -> list[Doc]:
        try:
            return list(self.nlp.pipe(map(make_doc, range(n_docs)), batch_size=max(n_docs, 1)))
        except LowrankError:
            # The batch doesn't say which Doc was refused.
            for index in range(n_docs):
                try:
                    self.nlp(make_doc(index))
                except LowrankError as error:
                    raise InputError(f"{place(index)}: {error}") from None
            raise

    def _table(self, docs: list[Doc], lengths: list[int] | None = None) -> WordTable:
        table = WordTable(docs, self.root_label, lengths)
        # In UD, only the first piece of a wrongly split word has a lemma.
        table.cells[table.cells[:, DEPREL] == "goeswith", LEMMA] = EMPTY
        return table

    def _copy_predictions(self, docs: list[Doc], sentences: list[Sentence]) -> None:
        for doc, sentence in zip(docs, sentences, strict=True):
            if len(doc) != len(sentence.words):
                raise InputError(
                    f"{sentence.place()}: the pipeline merged or split words, which CoNLL-U input "
                    "must keep. Remove the component that retokenizes."
                )
        rows = [row for sentence in sentences for row in sentence.words]
        table = self._table(docs, list(map(len, docs)))
        predicted = table.cells
        for own, sentence in zip(
            table.sentence_rows() if self.extras else (), sentences, strict=False
        ):
            copy_extras(self.extras, own, sentence)
        for column in self.columns:
            for row, cell in zip(rows, predicted[:, column].tolist(), strict=True):
                row[column] = cell
        if DEPREL in self.columns and HEAD not in self.columns:
            # A second root of the input was attached to the first while it was a Doc.
            for row in (row for row in rows if row[HEAD] == "0"):
                row[DEPREL] = self.root_label

    def _write_confidences(self, doc: Doc, words: Sequence[int], sentence: Sentence) -> None:
        """Write confidences to MISC, and remove those that describe an earlier parse."""
        for token, row in zip(words, sentence.words, strict=True):
            if self.confidence or (DEPREL in self.columns and "Confidence=" in row[MISC]):
                for extension, name in CONFIDENCES.items():
                    value = doc[token]._.get(extension) if self.confidence else None
                    set_misc(row, name, None if value is None else f"{value:.3f}")
