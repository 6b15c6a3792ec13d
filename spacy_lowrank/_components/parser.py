"""The `lowrank_parser` component. It reads Docs, calls `ParserEngine`, and writes Docs."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.scorer import Scorer
from spacy.tokens import Doc, Span
from spacy.training import Example
from spacy.util import minibatch
from spacy.vocab import Vocab

from spacy_lowrank._analysis.confidence import Arcs
from spacy_lowrank._analysis.local_optima import count_optima
from spacy_lowrank._analysis.open_chart import open_chart
from spacy_lowrank._components import arc_labels
from spacy_lowrank._components.base import TagReader
from spacy_lowrank._components.clear_labels import ClearLabels
from spacy_lowrank._components.contracts import Parsed, ReadDocs
from spacy_lowrank._components.conventions import has_clear_scheme
from spacy_lowrank._components.saving import loading
from spacy_lowrank._components.table import idle_settings
from spacy_lowrank._components.tools import alternatives, arguments, explanations, neighbors
from spacy_lowrank._components.tools.alternatives import Tree
from spacy_lowrank._components.tools.explanations import Explanation
from spacy_lowrank._docs import arrays, confidences, guesses, trees, user_data
from spacy_lowrank._docs.arrays import TAG_COLUMNS, Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._engine.constraints import parse_constrained
from spacy_lowrank._engine.facts import ParserFacts
from spacy_lowrank._engine.joint_tags import TaggedWords, TagTable, network_outputs
from spacy_lowrank._engine.parser import MODELS, ParserEngine, create_models
from spacy_lowrank._features.attributes import FORM, GAP, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.network.model import Targets
from spacy_lowrank._models.parser.language_model import LanguageModel


class LowrankParser(TagReader[ParserFacts]):
    """Finds sentences, and sets `token.head` and `token.dep_`."""

    _factory = "lowrank_parser"
    _model_classes = MODELS
    _facts_class = ParserFacts

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._language_model: LanguageModel | None = None
        self._latest_engine: ParserEngine | None = None
        self._tag_table: tuple[Array, TagTable] | None = None  # With the tags that it is for.
        confidences.register()
        for setting in idle_settings(settings):
            self._warn_if_idle(setting, settings[setting])

    @property
    def _engine(self) -> ParserEngine:
        if (engine := self._latest_engine) is None or engine.facts is not self._facts:
            engine = ParserEngine(self.name, self.cfg, self._facts, self._models)
            self._latest_engine, self._tag_table = engine, None
        engine.settings = self.cfg
        return engine

    def _trained_engine(self) -> ParserEngine | None:
        return self._engine if self._has_models else None

    def _predict(self, docs: list[Doc]) -> Parsed:
        read = self._read_docs(docs)
        return Parsed(read, self._engine.parse(read.given))

    def _read_docs(self, docs: Sequence[Doc], starts: Array | None = None) -> ReadDocs:
        _ = self._models  # An untrained parser says so before it looks at the Docs.
        return self._prepare(self._read(docs), starts)

    def _prepare(self, batch: Batch, starts: Array | None = None) -> ReadDocs:
        engine = self._engine
        source = self._neighbours(batch.docs).tagger
        tagged = tag_rows = None
        if source and self.cfg["joint_tags"] != "off" and (tagger := source._trained_tagger(batch)):
            tag_rows = tagger.tag_rows
            tagged = TaggedWords(
                tagger.model,
                partial(tagger.sentences, batch),
                self._table_of(tag_rows, batch.docs),
                self._facts,
                batch.attributes,
                keys=arrays.row_keys(batch.words[:, TAG_COLUMNS]),
                guesses=batch.guesses,
                new_tags=np.full(len(batch.words), UNKNOWN),
            )
        given = engine.prepare(batch, partial(self._with_vectors, batch), tagged, starts)
        return ReadDocs(batch, given, tagged, tag_rows)

    def _table_of(self, tag_rows: Array, docs: Sequence[Doc]) -> TagTable:
        if (known := self._tag_table) is None or known[0] is not tag_rows:
            table = TagTable(
                arrays.row_keys(tag_rows),
                tag_rows[:, 0 if tag_rows[:, 0].any() else 1],
                arrays.tag_attributes(tag_rows, self._facts.sources, docs),
                *network_outputs(self._engine.network, *arrays.describe_tags(tag_rows, docs)),
            )
            known = self._tag_table = tag_rows, table
        return known[1]

    def _annotate(self, docs: list[Doc], predictions: Parsed) -> None:
        (batch, given, tagged, tag_rows), parse = predictions
        self._bind(batch, docs)
        starts = given.sentences.starts
        trees.write_trees(batch, starts, parse.heads, parse.labels, self._label_hashes)
        if tagged and tag_rows is not None and (changed := batch.retag(tagged.new_tags, tag_rows)):
            guesses.write(batch, changed, is_update=True)
        user_data.remove(docs, confidences.NAMES)
        if parse.certified is not None:
            confidences.write_certificates(batch, starts, parse.certified)
        if parse.confidences is not None:
            confidences.write_confidences(batch, parse.confidences)
        if has_clear_scheme(self):
            self._converter.set_annotations(docs, self._converter.predict(docs))

    @cached_property
    def _converter(self) -> ClearLabels:
        return ClearLabels(self.vocab, self.name)

    @property
    def labels(self) -> tuple[str, ...]:
        """RETURNS (tuple[str, ...]): The labels that it gives, in its scheme, sorted."""
        return self._converter.labels if has_clear_scheme(self) else super().labels

    def __call__(self, doc: Doc) -> Doc:
        """Parse one Doc. If the pipeline's tagger is disabled, an untagged Doc is tagged too.

        doc (Doc): The Doc to parse.
        RETURNS (Doc): The same Doc.
        """
        tagger = self._disabled_tagger(doc)
        return super().__call__(tagger(doc) if tagger else doc)

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        """Parse a stream of Docs, as `__call__` parses one.

        stream (Iterable[Doc]): The Docs to parse.
        batch_size (int): The most Docs in a batch. Long Docs make smaller batches.
        YIELDS (Doc): The same Docs, in order.
        """
        for tagger, docs in groupby(stream, self._disabled_tagger):
            tagged = partial(tagger.pipe, batch_size=batch_size) if tagger else iter
            yield from super().pipe(tagged(docs), batch_size=batch_size)

    def _disabled_tagger(self, doc: Doc) -> Any:
        """spaCy's parsers need no tagger, so programs disable it. Ours still has to run it."""
        if not len(doc) or (first := doc[0]).pos or first.tag or doc.has_annotation("POS"):
            return None
        tagger = self._neighbours([doc]).tagger
        return tagger if getattr(tagger, "_has_models", False) else None

    def _model_labels(self) -> Iterable[str]:
        return self._engine.labeler.labels

    def _has_labels(self, hashes: Array) -> bool:
        return self._has_models and bool(np.isin(hashes, self._label_hashes).all())

    def _add_labels(self, labels: list[str]) -> None:
        self._engine.add_labels(labels)
        self._add_strings(self.vocab)

    def _add_strings(self, vocab: Vocab) -> None:
        self._label_hashes = arc_labels.add_to_vocab(self._engine.labeler, vocab)

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """Calibrate the confidences, and serialize the models as `LowrankPipe.to_bytes` does."""
        if self._has_models:
            self._engine.finish_learning()
            self._engine.calibrate()
        return super().to_bytes(exclude=exclude)

    # Training.

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        language_model: str | None = None,
    ) -> None:
        """Replace the models with untrained ones, sized for the examples and with their labels.

        get_examples (Callable[[], Iterable[Example]]): Gives the training set.
        nlp (Language | None): The pipeline that the component is in.
        language_model (str | None): The path of a file from `spacy-lowrank language-model`.
        RAISES (LowrankError): If that file is damaged, or the settings don't suit the examples.
        """
        self._language_model = None
        if language_model is not None:
            self._warn_if_idle("language_model", str(language_model))
            with loading(str(language_model), "Make it with `spacy-lowrank language-model`."):
                self._language_model = LanguageModel.from_file(language_model)
        super().initialize(get_examples, nlp=nlp)

    def _warn_if_idle(self, setting: str, value: object) -> None:
        if cause := idle_settings({**self.cfg, setting: value}).get(setting):
            # A model that is loaded with another decoder still has all that it was trained with.
            when = "in training " if setting in ("order", "label_model") else ""
            warnings.warn(
                f"The setting '{setting}' of {self.name} has no effect: {setting} = {value!r} "
                f"changes nothing {when}with {cause} = {self.cfg[cause]!r}. Change one of the two.",
                stacklevel=2,
            )

    def _training_state(self) -> dict[str, Array]:
        self._engine.finish_learning()
        return super()._training_state()

    def _start(self, gold: Gold) -> bool:
        self._choose_sources(gold)
        sentences = self._training_sentences(gold)
        classes, fine = arrays.describe_tags(gold.words[:, TAG_COLUMNS], gold.reference_docs)
        # The network predicts fine tags only to correct a tagger's.
        fine = fine[(classes != UNKNOWN) & (self._neighbours(gold.batch.docs).tagger is not None)]
        self._models.update(
            create_models(self._facts, self.cfg, sentences, fine, self._plan, self._language_model)
        )
        self._add_labels(self._declared_labels)
        labels = arc_labels.of_gold(gold, self._engine.labeler, self._add_labels)
        self._count_broken_rules(gold, sentences, arcs := Arcs(gold.trees.heads, labels))
        return self._engine.start(sentences, arcs, gold.layout, self._plan)

    def _count_broken_rules(self, gold: Gold, sentences: Sentences, arcs: Arcs) -> None:
        tags = gold.words[:, TAG_COLUMNS]
        attributes = arrays.tag_attributes(tags, self._facts.sources, gold.reference_docs)
        attributes[:, [FORM, GAP]] = sentences.attributes[:, [FORM, GAP]]
        self._engine.validity.observe(sentences._replace(attributes=attributes), arcs)

    def _learn(self, gold: Gold) -> float:
        engine = self._engine
        sentences = self._training_sentences(gold)
        labels = arc_labels.of_gold(gold, engine.labeler, self._add_labels)
        self.skipped += arc_labels.skipped(gold, labels)
        classes, fine = arrays.describe_tags(gold.words[:, TAG_COLUMNS], gold.reference_docs)
        targets = Targets(gold.trees.heads, labels, classes, engine.network.fine_tag_numbers(fine))
        if layout := None if gold.batch.is_silver else gold.layout:
            self._count_broken_rules(gold, sentences, Arcs(gold.trees.heads, labels))
        return engine.learn(sentences, targets, layout, self._plan)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score predicted trees and sentences as spaCy's parser does, without punctuation.

        examples (Iterable[Example]): Predictions with their references.
        RETURNS (dict[str, Any]): `dep_uas`, `dep_las`, `dep_las_per_type` and `sents_p/r/f`.
        """
        examples = list(examples)
        scores = Scorer.score_spans(examples, "sents", has_annotation=_has_sentences, **kwargs)
        del scores["sents_per_type"]
        return scores | arc_labels.score(examples, **kwargs)

    # The tools for building treebanks.

    def k_best(self, doc: Doc | Span, k: int = 5) -> list[Tree]:
        """List the best trees, with the parser's own answer among them. The Doc is not changed.

        doc (Doc | Span): A tagged Doc, or whole sentences of one. A tree covers all sentences.
        k (int): The most trees to return.
        RETURNS (list[Tree]): The trees, best first.
        RAISES (LowrankError): If the Span starts or ends inside a sentence, or `k` is below 1.
        """
        arguments.check_count("k", k)
        read = self._read_docs([arguments.check_doc(doc.doc if isinstance(doc, Span) else doc)])
        return alternatives.trees_of(self._engine, read, doc, k)

    def parse_constrained(
        self,
        doc: Doc,
        heads: Mapping[int, int] | None = None,
        labels: Mapping[int, str] | None = None,
        spans: Iterable[Span | tuple[int, int]] | None = None,
    ) -> Doc:
        """Parse a Doc in place, keeping the given heads, labels and spans.

        doc (Doc): A tagged Doc.
        heads (Mapping[int, int] | None): Heads by token index. A root is its own head.
        labels (Mapping[int, str] | None): Labels by token index. They may be new to the model.
        spans (Iterable[Span | tuple[int, int]] | None): Spans that must each be one subtree.
        RETURNS (Doc): The same Doc.
        RAISES (LowrankError): If no tree keeps the constraints. It names the conflicting ones.
        """
        engine = self._engine
        batch = self._read([arguments.check_doc(doc)])
        constraints = arguments.read_constraints(batch, heads, labels, spans)
        read = self._prepare(batch)
        parse = parse_constrained(engine, read.given, constraints)
        self.set_annotations([doc], Parsed(read, parse))
        for kind, row, _, _, label in constraints:
            if kind == "label":  # It may be one that the model does not have.
                (token := doc[int(batch.word_tokens[row])]).dep_ = label
                if parse.confidences is not None:
                    token._.set(confidences.LABEL_CONFIDENCE, 1.0)
        return doc

    def explain(self, doc: Doc, token: int, rival: int | None = None) -> Explanation:
        """Show which features make the parser prefer a token's head to another head.

        doc (Doc): A tagged Doc.
        token (int): The index of the token to ask about.
        rival (int | None): The index of the other head. By default it is the second best.
        RETURNS (Explanation): The difference in score between the two trees, by feature template.
        RAISES (LowrankError): If an index is not a word's, or `rival` can't be another head.
        """
        read = self._read_docs([arguments.check_doc(doc)])
        return explanations.explain(self._engine, read, token, rival)

    def neighbors(self, word: str, docs: Iterable[Doc], k: int = 10) -> list[tuple[str, float]]:
        """Find a word's nearest neighbours in the space of the parser's arc tensor.

        word (str): The word, in any letter case. It must occur in the Docs.
        docs (Iterable[Doc]): Tagged Docs, whose words are the candidates.
        k (int): The most words to return.
        RETURNS (list[tuple[str, float]]): Lowercase words with their cosines, nearest first.
        RAISES (LowrankError): If the word does not occur in the Docs.
        """
        arguments.check_count("k", k)
        groups = minibatch(map(arguments.check_doc, [docs] if isinstance(docs, Doc) else docs), 256)
        return neighbors.nearest(self._engine, word, map(self._read_docs, groups), k)

    def count_local_optima(self, doc: Doc, most: int = 10_000) -> list[int]:
        """Count the trees that no change of one head improves, under the arc scores alone.

        With fewer local optima, hill-climbing is more likely to find the best tree.

        doc (Doc): A tagged Doc.
        most (int): The count at which to stop.
        RETURNS (list[int]): A count for each sentence, among the trees of its candidate arcs.
        RAISES (LowrankError): If `most` is below 1.
        """
        arguments.check_count("most", most)
        engine = self._engine
        read = self._read_docs([arguments.check_doc(doc)])
        encoded = pieces.cut(engine.encode_all(read.given))
        counts = []
        for start, end in encoded.spans():
            with open_chart(engine.parser, engine.options, encoded, start, end) as chart:
                counts.append(count_optima(chart.kept_scores(), most))
        return counts


def _has_sentences(doc: Doc) -> bool:
    return doc.has_annotation("SENT_START")
