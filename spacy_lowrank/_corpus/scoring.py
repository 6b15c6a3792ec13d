"""Scores as the CoNLL 2018 shared task defines them: punctuation counts, label subtypes don't."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from .alignment import NO_HEAD, ROOT_HEAD, Side, Span, Word, align
from .sentence import DEPREL, EMPTY, FEATS, LEMMA, UPOS, XPOS, Row, Sentence

_UNIVERSAL_FEATURES = frozenset(
    "PronType NumType Poss Reflex Foreign Abbr Gender Animacy Number Case Definite Degree "
    "VerbForm Mood Tense Aspect Voice Evident Polarity Person Polite".split()
)
_CONTENT_LABELS = frozenset(
    "nsubj obj iobj csubj ccomp xcomp obl vocative expl dislocated advcl advmod discourse nmod "
    "appos nummod acl amod conj fixed flat compound list parataxis orphan goeswith reparandum "
    "root dep".split()
)


class Score(NamedTuple):
    """Counts, and the percentages that follow from them."""

    correct: int
    gold: int
    system: int

    @property
    def precision(self) -> float:
        return 100 * self.correct / self.system if self.system else 0.0

    @property
    def recall(self) -> float:
        return 100 * self.correct / self.gold if self.gold else 0.0

    @property
    def f1(self) -> float:
        return 200 * self.correct / (self.gold + self.system) if self.correct else 0.0


@dataclass(frozen=True)
class Scores:
    # tokens, sentences, words, upos, xpos, ufeats, alltags, lemmas, uas, las, clas
    metrics: dict[str, Score]
    # Labeled attachment for each label.
    by_label: dict[str, Score]

    def __getitem__(self, metric: str) -> float:
        """A metric's F1 in percent. With the gold words, that is its accuracy."""
        return self.metrics[metric].f1


@lru_cache(1 << 14)
def _universal_features(feats: str) -> frozenset[str]:
    return frozenset(f for f in feats.split("|") if f.partition("=")[0] in _UNIVERSAL_FEATURES)


def _same_features(gold: Row, system: Row) -> bool:
    return _universal_features(gold[FEATS]) == _universal_features(system[FEATS])


_WORD_METRICS: dict[str, Callable[[Row, Row], bool]] = {
    "words": lambda gold, system: True,
    "upos": lambda gold, system: gold[UPOS] == system[UPOS],
    "xpos": lambda gold, system: gold[XPOS] == system[XPOS],
    "ufeats": _same_features,
    "alltags": lambda gold, system: (
        gold[UPOS:FEATS] == system[UPOS:FEATS] and _same_features(gold, system)
    ),
    "lemmas": lambda gold, system: gold[LEMMA] in (EMPTY, system[LEMMA]),
}


def score(gold_sentences: Sequence[Sentence], system_sentences: Sequence[Sentence]) -> Scores:
    """Compare two analyses of one text. A word with no gold head is left out of the tree scores."""
    gold, system = Side(gold_sentences), Side(system_sentences)
    pairs = align(gold, system)
    metrics = {
        "tokens": _span_score(gold.token_spans, system.token_spans),
        "sentences": _span_score(gold.sentence_spans, system.sentence_spans),
    }
    rows = [(gold.words[g].row, system.words[s].row) for g, s in pairs]
    for name, agree in _WORD_METRICS.items():
        metrics[name] = Score(
            sum(agree(*pair) for pair in rows), len(gold.words), len(system.words)
        )
    metrics["uas"], by_label = _tree_scores(gold.words, system.words, pairs)
    metrics["las"] = _total(list(by_label.values()))
    metrics["clas"] = _total([by_label[label] for label in by_label.keys() & _CONTENT_LABELS])
    return Scores(metrics, by_label)


def _span_score(gold: list[Span], system: list[Span]) -> Score:
    return Score((Counter(gold) & Counter(system)).total(), len(gold), len(system))


def _tree_scores(
    gold: list[Word], system: list[Word], pairs: list[tuple[int, int]]
) -> tuple[Score, dict[str, Score]]:
    gold_index = {s: g for g, s in pairs} | {ROOT_HEAD: ROOT_HEAD}
    unjudged = {s for g, s in pairs if gold[g].head == NO_HEAD}
    in_gold = Counter(_label(word) for word in gold if word.head != NO_HEAD)
    in_system = Counter(_label(word) for s, word in enumerate(system) if s not in unjudged)
    attached = [
        (gold[g], system[s]) for g, s in pairs if gold_index.get(system[s].head) == gold[g].head
    ]
    correct = Counter(_label(word) for word, guess in attached if _label(word) == _label(guess))
    return Score(len(attached), in_gold.total(), in_system.total()), {
        label: Score(correct[label], in_gold[label], in_system[label])
        for label in sorted(in_gold | in_system)
    }


def _label(word: Word) -> str:
    return word.row[DEPREL].partition(":")[0]


def _total(scores: list[Score]) -> Score:
    return Score(*(sum(score[field] for score in scores) for field in range(3)))
