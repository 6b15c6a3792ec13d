"""The dev set: scoring a pipeline on it, just as `spacy-lowrank evaluate` would."""

import logging
from collections.abc import Iterable, Mapping, Sequence

from spacy.language import Language

from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._formats.chunks import raw_text_chunks
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    FEATS,
    FORM,
    HEAD,
    LEMMA,
    UPOS,
    XPOS,
    Sentence,
)

logger = logging.getLogger("spacy_lowrank")

# In the order in which they decide between epochs.
_METRIC_COLUMNS = {
    "las": DEPREL,
    "uas": HEAD,
    "upos": UPOS,
    "xpos": XPOS,
    "ufeats": FEATS,
    "lemmas": LEMMA,
}
_ABOVE_SYNTAX = ("semantic_f1", "bracket_f1")
_MOST_SHARED = 0.1  # Of the words. Short sentences, such as "Thanks!", repeat by chance.


def dev_scores(nlp: Language, gold: Sequence[Sentence]) -> dict[str, float]:
    """The CoNLL 2018 scores, in percent, of what the pipeline predicts and the treebank has."""
    annotator = Annotator(nlp)
    scores = score(
        gold, annotator.annotate_sentences(gold), annotator.has_roles, annotator.has_phrases
    )
    others = {name: scores[name] for name in _ABOVE_SYNTAX if name in scores.metrics}
    return others | {
        metric: scores[metric]
        for metric, column in _METRIC_COLUMNS.items()
        if column in annotator.columns and any(r[column] != EMPTY for s in gold for r in s.words)
    }


def rank_of(scores: Mapping[str, float]) -> list[float]:
    """What decides between epochs. The F1 of roles or phrases is added to LAS, as in CoNLL-2009."""
    syntax = [scores[metric] for metric in _METRIC_COLUMNS if metric in scores]
    return [sum(syntax[:1]) + sum(scores.get(name, 0) for name in _ABOVE_SYNTAX), *syntax[1:]]


def raw_text_report(nlp: Language, gold: Sequence[Sentence], given: Mapping[str, float]) -> str:
    """The scores from the treebank's text, beside the `given` ones from its words."""
    annotator, chunks = Annotator(nlp), raw_text_chunks("the dev set", gold)
    parsed = [sentence for chunk in chunks for sentence in annotator.annotate(chunk)]
    raw = score(gold, parsed, annotator.has_roles, annotator.has_phrases)
    rows = [
        f"{name.capitalize():12}{'given':>12}{raw[name]:12.2f}" for name in ("words", "sentences")
    ]
    rows += [f"{name.upper():12}{value:12.2f}{raw[name]:12.2f}" for name, value in given.items()]
    return "\n".join([f"{'Dev F1':12}{'gold words':>12}{'raw text':>12}", *rows])


def warn_of_overlap(train: Iterable[Sentence], dev: Sequence[Sentence]) -> None:
    seen = set(map(_words, dev)).intersection(map(_words, train))
    shared = [words for words in map(_words, dev) if words in seen]
    if sum(map(len, shared)) > _MOST_SHARED * sum(len(sentence.words) for sentence in dev):
        logger.warning(
            "%s of the %s dev sentences are also in the training set, so the dev scores will be "
            "higher than new text gets. Give --dev other sentences.",
            f"{len(shared):,}",
            f"{len(dev):,}",
        )


def _words(sentence: Sentence) -> tuple[str, ...]:
    return tuple(row[FORM] for row in sentence.words)
