"""New training sentences from parsed ones, at no cost to the teacher.

Running text has few short plain sentences, headlines and commands, and few verbs that are more
often nouns. These are made by pruning a tree, and by changing its words. They need UD's labels and
features; with another scheme, none are made.
"""

import random
from collections.abc import Collection, Iterable, Iterator

from spacy_lowrank._sentences import rows as cells
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FEATS, FORM, HEAD, LEMMA, UPOS, Sentence
from spacy_lowrank._training.inflections import Inflections, Tag, tag_of

_MAX_WORDS = 18
_NOT_IN_CLAUSE = {"advcl", "cc", "conj", "discourse", "mark", "parataxis", "punct", "vocative"}
_OPTIONAL = {"acl", "advcl", "advmod", "amod", "appos", "conj", "nmod", "obl", "parataxis"}
# A verb with one of these can't give way to just any other.
_SELECTED = {"ccomp", "compound", "csubj", "expl", "iobj", "xcomp"}


class _Tree:
    """A copy of a sentence to edit. `order` has the indexes of the words that remain."""

    def __init__(self, sentence: Sentence, rng: random.Random) -> None:
        self.rng = rng
        self.rows = [row.copy() for row in sentence.words]
        self.order = list(range(len(self.rows)))
        self.children: list[list[int]] = [[] for _ in self.rows]
        self.is_joined = [True] * len(self.rows)  # To the word after it.
        self.root = 0
        for row, _, end in sentence.tokens():
            self.is_joined[end - 1] = not cells.has_space_after(row)
        for word, row in enumerate(self.rows):
            if (head := cells.head_index(row)) is None:
                self.root = word
            else:
                self.children[head].append(word)
        self.root_label = self.rows[self.root][DEPREL]
        last = self.rows[-1]
        self.period = last if last[UPOS] == "PUNCT" and last[FORM] == "." else None

    def label(self, word: int) -> str:
        return self.rows[word][DEPREL].partition(":")[0]

    def dependents(self, head: int, labels: Collection[str]) -> list[int]:
        return [word for word in self.children[head] if self.label(word) in labels]

    def subtree(self, head: int) -> list[int]:
        words = [head]
        for word in words:
            words += self.children[word]
        return words

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def drop(self, heads: Iterable[int]) -> None:
        dropped = {word for head in heads for word in self.subtree(head)}
        self.order = [word for word in self.order if word not in dropped]
        self.children = [[word for word in own if word not in dropped] for own in self.children]

    def keep_clause(self, verb: int) -> None:
        """Keep a verb with its arguments, and some of the modifiers."""
        self.root, self.order = verb, sorted(self.subtree(verb))
        self.drop(self.dependents(verb, _NOT_IN_CLAUSE))
        share = self.rng.uniform(0.3, 0.9)
        optional = (word for word in self.order if word != verb and self.label(word) in _OPTIONAL)
        self.drop([word for word in optional if self.chance(share)])
        self.drop([w for w in self.order if self.label(w) == "punct" and self.rows[w][FORM] != "-"])

    def drop_articles(self) -> None:
        self.drop([word for word in self.order if "PronType=Art" in self.rows[word][FEATS]])

    def recase(self, style: str) -> None:
        for row in map(self.rows.__getitem__, self.order):
            form = row[FORM]
            if style in ("upper", "lower"):
                row[FORM] = getattr(form, style)()
            elif style == "title" or row[UPOS] not in ("ADP", "CCONJ", "DET", "PART"):
                row[FORM] = form[0].upper() + form[1:] if form.isalpha() else form

    def as_sentence(self, has_period: bool = False, capitalizes: bool = True) -> Sentence:
        numbers = {word: str(number) for number, word in enumerate(self.order, 1)}
        rows = []
        for word, following in zip(self.order, [*self.order[1:], -1], strict=True):
            row = self.rows[word]
            head = "0" if word == self.root else numbers[int(row[HEAD]) - 1]
            label = self.root_label if word == self.root else row[DEPREL]
            is_joined = (
                self.is_joined[word] if following == word + 1 else following < 0 and has_period
            )
            misc = cells.NO_SPACE_AFTER if is_joined else EMPTY
            rows.append([numbers[word], *row[FORM:HEAD], head, label, EMPTY, misc])
        if has_period and self.period:
            rows.append(
                [
                    str(len(rows) + 1),
                    *self.period[FORM:HEAD],
                    numbers[self.root],
                    "punct",
                    EMPTY,
                    EMPTY,
                ]
            )
        if capitalizes:
            rows[0][FORM] = rows[0][FORM][0].upper() + rows[0][FORM][1:]
        return Sentence([], rows)


class Augmenter:
    def __init__(self, inflections: Inflections) -> None:
        self._inflections = inflections

    def __call__(self, sentences: Iterable[Sentence], rng: random.Random) -> Iterator[Sentence]:
        """Yield a new sentence for some of these, whose trees must be complete."""
        kinds = self._plain, self._headline, self._command, self._restyled
        for sentence in sentences:
            if all(row[HEAD] != EMPTY for row in sentence.words):
                made = rng.choices(kinds, (24, 8, 4, 1))[0](_Tree(sentence, rng))
                if made and 1 < len(made.words) <= _MAX_WORDS:
                    yield made

    def _retag(self, tree: _Tree, word: int, tag: Tag | None) -> bool:
        row = tree.rows[word]
        if tag and (form := self._inflections.form(row[LEMMA], tag)):
            row[FORM], row[UPOS : FEATS + 1] = form, tag
            return True
        return False

    def _swap(self, tree: _Tree, word: int) -> None:
        row = tree.rows[word]
        is_free = row[UPOS] == "NOUN" or (
            row[UPOS] == "VERB" and not tree.dependents(word, _SELECTED)
        )
        if is_free and (drawn := self._inflections.draw_ambiguous(tag_of(row), tree.rng)):
            row[LEMMA], row[FORM] = (
                drawn[0],
                drawn[1].capitalize() if word and row[FORM].istitle() else drawn[1],
            )

    def _swap_some(self, tree: _Tree) -> None:
        for word in tree.order:
            if tree.chance(0.5 if word == tree.root else 0.15):
                self._swap(tree, word)

    def _clause(self, tree: _Tree, present_share: float) -> int | None:
        """Cut a tree down to a main clause, and return its subject, if it has one."""
        verb = tree.root
        if reported := tree.dependents(verb, ["ccomp"]):  # Without a "that", it can stand alone.
            verb = verb if tree.dependents(reported[0], ["mark"]) else reported[0]
        subjects = tree.dependents(verb, ["nsubj"])
        if tree.rows[verb][UPOS] != "VERB" or len(subjects) != 1 or not tree.period:
            return None
        tree.keep_clause(verb)
        tag = tag_of(tree.rows[verb])
        if "Tense=Past" in tag[2] and "VerbForm=Fin" in tag[2] and tree.chance(present_share):
            kept = "Mood", "Number", "Person", "VerbForm"
            self._retag(tree, verb, self._inflections.changed(tag, "Tense=Pres", kept))
        self._swap_some(tree)
        return subjects[0]

    def _plain(self, tree: _Tree) -> Sentence | None:
        subject = self._clause(tree, 0.3)
        if subject is None or (tree.rows[subject][UPOS] == "PRON" and tree.chance(0.85)):
            return None
        if "Number=Plur" in tree.rows[subject][FEATS] and tree.chance(0.5):
            tree.drop(tree.dependents(subject, ["det"]))
        phrases = [
            word for word in tree.dependents(tree.root, ["obl"]) if tree.dependents(word, ["case"])
        ]
        if phrases and tree.order[0] in tree.subtree(subject) and tree.chance(0.4):
            # An opening phrase with no comma, whose noun may run into the subject.
            if (first := tree.rows[tree.order[0]])[UPOS] != "PROPN" and len(first[FORM]) > 1:
                first[FORM] = first[FORM].lower()
            moved = sorted(tree.subtree(phrases[-1]))
            tree.order = moved + [word for word in tree.order if word not in moved]
        return tree.as_sentence(has_period=tree.chance(0.9))

    def _headline(self, tree: _Tree) -> Sentence | None:
        subject = self._clause(tree, 0.9)
        if subject is None or tree.rows[subject][UPOS] == "PRON":
            return None
        tree.drop_articles()
        if tree.chance(0.6):
            tree.recase(tree.rng.choice(["title", "headline"]))
        return tree.as_sentence()

    def _command(self, tree: _Tree) -> Sentence | None:
        verbs = [
            word
            for word, row in enumerate(tree.rows)
            if row[UPOS] == "VERB" and any(o > word for o in tree.dependents(word, ["obj"]))
        ]
        if not verbs:
            return None
        tree.keep_clause(verb := tree.rng.choice(verbs))
        tree.drop([word for word in tree.children[verb] if word < verb])
        if not self._retag(
            tree, verb, self._inflections.changed(tag_of(tree.rows[verb]), "Mood=Imp", ())
        ):
            return None
        self._swap_some(tree)
        if tree.chance(0.4):
            tree.drop_articles()
        return tree.as_sentence(has_period=bool(tree.period) and tree.chance(0.85))

    def _restyled(self, tree: _Tree) -> Sentence | None:
        tree.recase(tree.rng.choice(["upper", "lower", "title"]))
        return tree.as_sentence(capitalizes=False)
