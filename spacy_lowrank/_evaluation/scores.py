"""The metrics of the CoNLL 2018 shared task: punctuation counts, and label subtypes don't."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from unicodedata import normalize

from spacy_lowrank._evaluation.alignment import NO_HEAD, ROOT_HEAD, Side, Word, align, word_starts
from spacy_lowrank._evaluation.brackets import PUNCTUATION, brackets
from spacy_lowrank._evaluation.counts import Score, matches, matches_by_label
from spacy_lowrank._evaluation.enhanced import score_graphs
from spacy_lowrank._evaluation.roles import score_frames
from spacy_lowrank._sentences.entities import entities_of, entity_tags
from spacy_lowrank._sentences.frames import Frame, frames_of, has_roles
from spacy_lowrank._sentences.phrases import leaf_of, phrases_of
from spacy_lowrank._sentences.rows import EMPTY, FEATS, LEMMA, UPOS, XPOS, Row, Sentence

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

# The columns of tags and lemmas that each metric depends on.
TAG_COLUMNS = {
    "upos": {UPOS},
    "xpos": {XPOS},
    "ufeats": {FEATS},
    "alltags": {UPOS, FEATS},
    "mlas": {UPOS, FEATS},
    "lemmas": {LEMMA},
    "blex": {LEMMA},
}

_Pairs = list[tuple[int, int]]  # Of aligned words: the gold index and the system index.
_Result = tuple[dict[str, Score], dict[str, Score]]  # Scores by metric, and by label.


@dataclass(frozen=True)
class Scores:
    # tokens, sentences, words, upos, xpos, ufeats, alltags, lemmas, uas, las, clas, mlas, blex;
    # and those of DEPS, roles, phrases and entities, if they were asked for and the gold has any.
    metrics: dict[str, Score]
    # The scores of each dependency label under "label", and likewise "role", "phrase", "entity".
    tables: dict[str, dict[str, Score]]

    def __getitem__(self, metric: str) -> float:
        """A metric's F1 in percent. With the gold words, that is its accuracy."""
        return self.metrics[metric].f1


@lru_cache(1 << 14)
def _scored_features(feats: str) -> frozenset[str]:
    """UD's universal features, and those that are not valid UD. A bare value keeps its position."""
    return frozenset(
        item if "=" in item else f"{place} {item}"
        for place, item in enumerate(feats.split("|") if feats != EMPTY else ())
        if item.partition("=")[0] in _UNIVERSAL_FEATURES or not (item[:1].isupper() and "=" in item)
    )


def _same_features(gold: Row, system: Row) -> bool:
    return _scored_features(gold[FEATS]) == _scored_features(system[FEATS])


def _same_tags(gold: Row, system: Row) -> bool:
    return gold[UPOS:FEATS] == system[UPOS:FEATS] and _same_features(gold, system)


def _same_lemma(gold: Row, system: Row) -> bool:
    if gold[LEMMA] in (EMPTY, system[LEMMA]):
        return True
    return normalize("NFC", gold[LEMMA]) == normalize("NFC", system[LEMMA])


_WORD_METRICS: dict[str, Callable[[Row, Row], bool]] = {
    "words": lambda gold, system: True,
    "upos": lambda gold, system: gold[UPOS] == system[UPOS],
    "xpos": lambda gold, system: gold[XPOS] == system[XPOS],
    "ufeats": _same_features,
    "alltags": _same_tags,
    "lemmas": _same_lemma,
}


def score(
    gold_sentences: Sequence[Sentence],
    system_sentences: Sequence[Sentence],
    roles: bool = False,
    phrases: bool = False,
    entities: bool = False,
    enhanced: bool = False,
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
        correct = sum(agree(*pair) for pair in rows)
        metrics[name] = Score(correct, len(gold.words), len(system.words))
    of_trees, by_label = _compare_trees(gold.words, system.words, pairs)
    of_roles, by_role = _compare_roles(gold, system, pairs) if roles else ({}, {})
    of_phrases, by_phrase = _compare_phrases(gold, system) if phrases else ({}, {})
    of_entities, by_type = _compare_entities(gold, system) if entities else ({}, {})
    of_graphs = score_graphs(gold, system, pairs) if enhanced else {}
    metrics |= of_trees | of_graphs | of_roles | of_phrases | of_entities
    tables = {"label": by_label, "role": by_role, "phrase": by_phrase, "entity": by_type}
    return Scores(metrics, tables)


def _compare_trees(gold: list[Word], system: list[Word], pairs: _Pairs) -> _Result:
    gold_index = {s: g for g, s in pairs} | {ROOT_HEAD: ROOT_HEAD}
    unscored = {s for g, s in pairs if gold[g].head == NO_HEAD}
    in_gold = Counter(word.label for word in gold if word.head != NO_HEAD)
    in_system = Counter(word.label for s, word in enumerate(system) if s not in unscored)
    attached = [(g, s) for g, s in pairs if gold_index.get(system[s].head) == gold[g].head]
    labeled = [(g, s) for g, s in attached if gold[g].label == system[s].label]
    content = [(g, s) for g, s in labeled if gold[g].label in _CONTENT_LABELS]
    gold_tags = _morphology(gold, lambda index: index)
    system_tags = _morphology(system, gold_index.get)
    n_words = in_gold.total(), in_system.total()
    n_content = [sum(counts[label] for label in _CONTENT_LABELS) for counts in (in_gold, in_system)]
    metrics = {
        "uas": Score(len(attached), *n_words),
        "las": Score(len(labeled), *n_words),
        "clas": Score(len(content), *n_content),
        "mlas": Score(sum(gold_tags[g] == system_tags[s] for g, s in content), *n_content),
        "blex": Score(sum(_same_lemma(gold[g].row, system[s].row) for g, s in content), *n_content),
    }
    correct = Counter(gold[g].label for g, _ in labeled)
    names = sorted(in_gold | in_system)
    return metrics, {name: Score(correct[name], in_gold[name], in_system[name]) for name in names}


def _morphology(words: list[Word], gold_index: Callable[[int], int | None]) -> list[list[tuple]]:
    """What MLAS compares: each word's label and tags, and then those of its function words."""
    tags = [
        [(gold_index(index), word.label, word.row[UPOS], _scored_features(word.row[FEATS]))]
        for index, word in enumerate(words)
    ]
    for index, word in enumerate(words):
        if word.label in _FUNCTION_LABELS and word.head >= 0:
            tags[word.head].append(tags[index][0])
    return tags


def _compare_phrases(gold: Side, system: Side) -> _Result:
    """Score the stretches of text for which the gold has a phrase tree.

    A phrase's ends are counted in characters, without those of punctuation.
    """
    is_counted = [1] * len(gold.characters)
    for word in gold.words:
        if leaf_of(word.row).tag in PUNCTUATION and not word.in_multiword:
            is_counted[word.start : word.end] = [0] * (word.end - word.start)
    counted_before = list(accumulate(is_counted, initial=0))
    has_tree: list[bool] = []
    for sentence, (start, end) in zip(gold.sentences, gold.sentence_spans, strict=True):
        has_tree += [bool(phrases_of(sentence))] * (end - start)
    if not any(has_tree):
        return {}, {}
    found: list[list[tuple[str, Hashable]]] = [[], []]
    for side, own in zip((gold, system), found, strict=True):
        for sentence, (start, end) in zip(side.sentences, side.sentence_spans, strict=True):
            gaps = [(counted_before[at], rank) for at, rank in word_starts(sentence, start)]
            own += brackets(phrases_of(sentence), gaps) if any(has_tree[start:end]) else ()
    return {"bracket_f1": matches(*found)}, matches_by_label(*found)


def _compare_entities(gold: Side, system: Side) -> _Result:
    """Score the sentences whose gold has entity tags. An entity's ends count characters."""
    is_tagged: list[bool] = []
    for sentence, (start, end) in zip(gold.sentences, gold.sentence_spans, strict=True):
        is_tagged += [any(entity_tags(sentence))] * (end - start)
    if not any(is_tagged):
        return {}, {}
    found: list[list[tuple[str, Hashable]]] = [[], []]
    for side, own in zip((gold, system), found, strict=True):
        for sentence, (start, _) in zip(side.sentences, side.sentence_spans, strict=True):
            gaps = list(word_starts(sentence, start))
            for first, end, label in entities_of(sentence):
                own += [(label, (gaps[first], gaps[end]))] * any(
                    is_tagged[gaps[first][0] : gaps[first][0] + 1]
                )
    return {"entities_f1": matches(*found)}, matches_by_label(*found)


def _compare_roles(gold: Side, system: Side, pairs: _Pairs) -> _Result:
    """Score the sentences whose gold is annotated with roles."""
    if not (gold_frames := _frames(gold)):
        return {}, {}
    is_scored = [flag for s in gold.sentences for flag in [has_roles(s)] * len(s.words)]
    gold_index = {s: g for g, s in pairs}
    # A word that the gold lacks gets a negative index, which matches none.
    found = (frame.moved(lambda word: gold_index.get(word, -1 - word)) for frame in _frames(system))
    scored = [frame for frame in found if frame.predicate < 0 or is_scored[frame.predicate]]
    return score_frames(gold_frames, scored)


def _frames(side: Side) -> list[Frame]:
    """All frames, with their words numbered through the whole file."""
    starts = accumulate((len(sentence.words) for sentence in side.sentences), initial=0)
    pairs = zip(side.sentences, starts, strict=False)
    return [frame.moved(start.__add__) for s, start in pairs for frame in frames_of(s)]
