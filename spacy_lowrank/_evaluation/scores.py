"""Scores as the CoNLL 2018 shared task defines them: punctuation counts, label subtypes don't."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from unicodedata import normalize

from spacy_lowrank._evaluation.alignment import NO_HEAD, ROOT_HEAD, Side, Word, align, word_starts
from spacy_lowrank._evaluation.brackets import PUNCTUATION, brackets
from spacy_lowrank._evaluation.counts import Score, matches, matches_by_label
from spacy_lowrank._evaluation.roles import score_frames
from spacy_lowrank._sentences.frames import Frame, frames_of, has_roles
from spacy_lowrank._sentences.phrases import leaf_of, phrases_of
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FEATS, LEMMA, UPOS, XPOS, Row, Sentence

_FEATURE_NAMES = """
    PronType NumType Poss Reflex Foreign Abbr Gender Animacy Number Case Definite Degree
    VerbForm Mood Tense Aspect Voice Evident Polarity Person Polite
"""
_UNIVERSAL_FEATURES = frozenset(_FEATURE_NAMES.split())
_CONTENT_NAMES = """
    nsubj obj iobj csubj ccomp xcomp obl vocative expl dislocated advcl advmod discourse nmod
    appos nummod acl amod conj fixed flat compound list parataxis orphan goeswith reparandum
    root dep
"""
_CONTENT_LABELS = frozenset(_CONTENT_NAMES.split())
_FUNCTION_LABELS = frozenset({"aux", "cop", "mark", "det", "clf", "case", "cc"})


@dataclass(frozen=True)
class Scores:
    # tokens, sentences, words, upos, xpos, ufeats, alltags, lemmas, uas, las, clas, mlas, blex,
    # and those of roles and phrases if they were asked for, and the gold has any.
    metrics: dict[str, Score]
    # By "label", its labeled attachment; by "role" and by "phrase", their F1.
    tables: dict[str, dict[str, Score]]

    def __getitem__(self, metric: str) -> float:
        """A metric's F1 in percent. With the gold words, that is its accuracy."""
        return self.metrics[metric].f1


@lru_cache(1 << 14)
def _scored_features(feats: str) -> frozenset[str]:
    """UD's universal features. Those that UD would refuse count too, bare ones by their place."""
    return frozenset(
        item if "=" in item else f"{place} {item}"
        for place, item in enumerate(feats.split("|") if feats != EMPTY else ())
        if item.partition("=")[0] in _UNIVERSAL_FEATURES or not (item[:1].isupper() and "=" in item)
    )


def _same_features(gold: Row, system: Row) -> bool:
    return _scored_features(gold[FEATS]) == _scored_features(system[FEATS])


def _same_lemma(gold: Row, system: Row) -> bool:
    if gold[LEMMA] in (EMPTY, system[LEMMA]):
        return True
    return normalize("NFC", gold[LEMMA]) == normalize("NFC", system[LEMMA])


_WORD_METRICS: dict[str, Callable[[Row, Row], bool]] = {
    "words": lambda gold, system: True,
    "upos": lambda gold, system: gold[UPOS] == system[UPOS],
    "xpos": lambda gold, system: gold[XPOS] == system[XPOS],
    "ufeats": _same_features,
    "alltags": lambda gold, system: (
        gold[UPOS:FEATS] == system[UPOS:FEATS] and _same_features(gold, system)
    ),
    "lemmas": _same_lemma,
}


def score(
    gold_sentences: Sequence[Sentence],
    system_sentences: Sequence[Sentence],
    roles: bool = False,
    phrases: bool = False,
) -> Scores:
    """Compare two analyses of one text. A word with no gold head is left out of the tree scores."""
    gold, system = Side(gold_sentences), Side(system_sentences)
    pairs = align(gold, system)
    metrics = {
        "tokens": matches(gold.token_spans, system.token_spans),
        "sentences": matches(gold.sentence_spans, system.sentence_spans),
    }
    rows = [(gold.words[g].row, system.words[s].row) for g, s in pairs]
    for name, agree in _WORD_METRICS.items():
        metrics[name] = Score(
            sum(agree(*pair) for pair in rows), len(gold.words), len(system.words)
        )
    trees = _TreeComparison(gold.words, system.words, pairs)
    of_roles, by_role = _compare_roles(gold, system, pairs) if roles else ({}, {})
    of_phrases, by_phrase = _compare_phrases(gold, system) if phrases else ({}, {})
    metrics |= trees.metrics() | of_roles | of_phrases
    return Scores(metrics, {"label": trees.by_label(), "role": by_role, "phrase": by_phrase})


def _compare_phrases(gold: Side, system: Side) -> tuple[dict[str, Score], dict[str, Score]]:
    """Where the gold has a tree. A gap between words is known by the characters before it."""
    is_kept, is_judged = [1] * len(gold.characters), [False] * len(gold.characters)
    for word in gold.words:
        if leaf_of(word.row).tag in PUNCTUATION and not word.in_multiword:
            is_kept[word.start : word.end] = [0] * (word.end - word.start)
    for sentence, (start, end) in zip(gold.sentences, gold.sentence_spans, strict=True):
        is_judged[start:end] = [bool(phrases_of(sentence))] * (end - start)
    kept_before, found = list(accumulate(is_kept, initial=0)), []
    for side in (gold, system):
        own = list[tuple[str, Hashable]]()
        for sentence, (start, end) in zip(side.sentences, side.sentence_spans, strict=True):
            places = [(kept_before[at], rank) for at, rank in word_starts(sentence, start)]
            own += brackets(phrases_of(sentence), places) if any(is_judged[start:end]) else ()
        found.append(own)
    if not any(is_judged):
        return {}, {}
    return {"bracket_f1": matches(*found)}, matches_by_label(*found)


def _compare_roles(
    gold: Side, system: Side, pairs: list[tuple[int, int]]
) -> tuple[dict[str, Score], dict[str, Score]]:
    """Where the gold has roles. A word that the gold lacks gets a place that matches none."""
    gold_index, (right, is_judged), (found, _) = (
        {s: g for g, s in pairs},
        _frames(gold),
        _frames(system),
    )
    if not right:
        return {}, {}
    found = [frame.moved(lambda word: gold_index.get(word, -1 - word)) for frame in found]
    return score_frames(right, [f for f in found if f.predicate < 0 or is_judged[f.predicate]])


def _frames(side: Side) -> tuple[list[Frame], list[bool]]:
    """Numbered through the file; and for each word, whether its sentence has roles."""
    frames, is_annotated = list[Frame](), list[bool]()
    for sentence in side.sentences:
        frames += (frame.moved(len(is_annotated).__add__) for frame in frames_of(sentence))
        is_annotated += [has_roles(sentence)] * len(sentence.words)
    return frames, is_annotated


class _TreeComparison:
    def __init__(self, gold: list[Word], system: list[Word], pairs: list[tuple[int, int]]) -> None:
        self.gold, self.system = gold, system
        self.gold_index = {s: g for g, s in pairs} | {ROOT_HEAD: ROOT_HEAD}
        unjudged = {s for g, s in pairs if gold[g].head == NO_HEAD}
        self.in_gold = Counter(_label(word) for word in gold if word.head != NO_HEAD)
        self.in_system = Counter(_label(w) for s, w in enumerate(system) if s not in unjudged)
        self.attached = [
            (g, s) for g, s in pairs if self.gold_index.get(system[s].head) == gold[g].head
        ]
        self.labeled = [(g, s) for g, s in self.attached if _label(gold[g]) == _label(system[s])]

    def by_label(self) -> dict[str, Score]:
        correct = Counter(_label(self.gold[g]) for g, _ in self.labeled)
        return {
            label: Score(correct[label], self.in_gold[label], self.in_system[label])
            for label in sorted(self.in_gold | self.in_system)
        }

    def metrics(self) -> dict[str, Score]:
        totals = self.in_gold.total(), self.in_system.total()
        content_totals = [
            sum(counts[label] for label in _CONTENT_LABELS)
            for counts in (self.in_gold, self.in_system)
        ]
        content = [(g, s) for g, s in self.labeled if _label(self.gold[g]) in _CONTENT_LABELS]
        with_lemma = sum(_same_lemma(self.gold[g].row, self.system[s].row) for g, s in content)
        return {
            "uas": Score(len(self.attached), *totals),
            "las": Score(len(self.labeled), *totals),
            "clas": Score(len(content), *content_totals),
            "mlas": Score(self._count_same_morphology(content), *content_totals),
            "blex": Score(with_lemma, *content_totals),
        }

    def _count_same_morphology(self, pairs: list[tuple[int, int]]) -> int:
        """How many words agree in their tags, their function words and those words' tags."""
        gold_children, system_children = _function_words(self.gold), _function_words(self.system)
        return sum(
            [(w, _morphology(self.gold[w])) for w in (g, *gold_children[g])]
            == [
                (self.gold_index.get(w), _morphology(self.system[w]))
                for w in (s, *system_children[s])
            ]
            for g, s in pairs
        )


def _function_words(words: list[Word]) -> dict[int, list[int]]:
    children = defaultdict(list)
    for index, word in enumerate(words):
        if _label(word) in _FUNCTION_LABELS:
            children[word.head].append(index)
    return children


def _morphology(word: Word) -> tuple[str, str, frozenset[str]]:
    return _label(word), word.row[UPOS], _scored_features(word.row[FEATS])


def _label(word: Word) -> str:
    return word.row[DEPREL].partition(":")[0]
