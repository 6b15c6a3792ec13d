"""The forms of words by their tags, from parsed sentences and from a lexicon."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

from spacy_lowrank._formats.lexicon import Entry
from spacy_lowrank._sentences.rows import EMPTY, FEATS, FORM, LEMMA, UPOS, XPOS, Row, Sentence

Tag = tuple[str, str, str]  # UPOS, XPOS and FEATS.

_OPEN_TAGS = ("NOUN", "VERB", "AUX")
_NEARLY_ALL = 0.9
_MIN_COUNT = 2  # A single occurrence may be the teacher's error.
_MIN_FORMS = 20


def tag_of(row: Row) -> Tag:
    return row[UPOS], row[XPOS], row[FEATS]


def features_of(tag: Tag) -> dict[str, str]:
    return dict(item.partition("=")[::2] for item in tag[2].split("|"))


class Inflections:
    def __init__(self, sentences: Iterable[Sentence], lexicon: Sequence[Entry]) -> None:
        rows = (row for sentence in sentences for row in sentence.words if row[UPOS] in _OPEN_TAGS)
        seen = Counter((tag_of(row), row[LEMMA], row[FORM].lower()) for row in rows)
        self._counts = Counter[tuple[str, str]]()  # By form and UPOS.
        self._tags = Counter[Tag]()
        self._forms = defaultdict[Tag, dict[str, str]](dict)  # By lemma.
        for (tag, lemma, form), count in reversed(seen.most_common()):
            self._counts[form, tag[0]] += count
            self._tags[tag] += count
            if count >= _MIN_COUNT and lemma != EMPTY and form.isalpha():
                self._forms[tag][lemma] = form
        self._add_listed(lexicon)
        self._ambiguous: dict[Tag, tuple[list[tuple[str, str]], list[float]]] = {}
        self._changed: dict[tuple[Tag, str], Tag | None] = {}

    def _add_listed(self, lexicon: Sequence[Entry]) -> None:
        """Extend each tag by the listed forms of its XPOS, or by the lemmas, if those fit it."""
        listed = defaultdict[tuple[str, str | None], dict[str, str]](dict)
        for form, lemma, upos, xpos in lexicon:
            if upos in _OPEN_TAGS and form.isalpha() and form.islower():
                listed[upos, xpos].setdefault(lemma, form)
                listed[upos, None][lemma] = lemma
        for (upos, xpos, _), forms in self._forms.items():
            for table in (listed[upos, xpos], listed[upos, None]):
                agree = [table[lemma] == form for lemma, form in forms.items() if lemma in table]
                if len(agree) >= _MIN_FORMS and sum(agree) >= _NEARLY_ALL * len(agree):
                    forms.update(table | forms)
                    break

    def form(self, lemma: str, tag: Tag) -> str | None:
        return self._forms.get(tag, {}).get(lemma)

    def changed(self, tag: Tag, feature: str, kept: Sequence[str]) -> Tag | None:
        """Return the commonest tag that has this `Name=Value`, and the same `kept` features."""
        if (tag, feature) not in self._changed:
            own = features_of(tag)
            fitting = (
                other
                for other, _ in self._tags.most_common()
                if other[0] == tag[0]
                and feature in other[2].split("|")
                and all(features_of(other).get(name) == own.get(name) for name in kept)
            )
            self._changed[tag, feature] = next(fitting, None)
        return self._changed[tag, feature]

    def draw_ambiguous(self, tag: Tag, rng: random.Random) -> tuple[str, str] | None:
        """Draw a lemma and its form with this tag. Forms that usually have another are likelier."""
        if tag not in self._ambiguous:
            pairs, counts = list(self._forms.get(tag, {}).items()), self._counts
            other = "NOUN" if tag[0] == "VERB" else "VERB"
            weights = (
                0.3 + (counts[f, other] / (1 + counts[f, tag[0]]) ** 0.5) ** 0.5 for _, f in pairs
            )
            self._ambiguous[tag] = pairs, list(accumulate(weights))
        pairs, totals = self._ambiguous[tag]
        return rng.choices(pairs, cum_weights=totals)[0] if len(pairs) >= _MIN_FORMS else None
