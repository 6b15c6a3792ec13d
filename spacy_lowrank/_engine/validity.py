"""Keeping those of UD's universal rules that the treebank nearly always keeps."""

from collections.abc import Sequence

import numpy as np

from spacy_lowrank._analysis import ud_rules
from spacy_lowrank._analysis.confidence import Arcs
from spacy_lowrank._analysis.ud_repair import Suspects, repair_trees
from spacy_lowrank._analysis.ud_rules import BROKEN, KINDS, Rules, check_trees, rule_names
from spacy_lowrank._engine.facts import ParserFacts
from spacy_lowrank._engine.joint_tags import NetworkRetagging
from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._learning.seen import SeenSentences
from spacy_lowrank._models.labeler.kernels import ROOT_LABEL
from spacy_lowrank._models.pieces import count_marked

_NOISE = 0.02  # The share of a relation's words that may break a rule by annotation errors.


class Validity:
    def __init__(self, facts: ParserFacts, labels: Sequence[str]) -> None:
        """`labels` is the labeler's own list, which may grow."""
        self._facts = facts
        self._labels = labels
        self._observed = SeenSentences()
        self._latest: tuple[tuple[int, bool], Rules] | None = None

    def observe(self, sentences: Sentences, gold: Arcs) -> None:
        """Count the relations and broken rules in whole gold trees, which have gold tags."""
        gold = gold._replace(labels=np.where(gold.heads == 0, ROOT_LABEL, gold.labels))
        new = self._observed.new_sentences(sentences, sentences.attributes[:, FORM], *gold)
        gaps = count_marked((gold.heads == UNKNOWN) | (gold.labels == UNKNOWN), sentences.starts)
        whole, rows = sentences.select(new[gaps[new] == 0])
        if not len(rows):
            return
        labels = gold.labels[rows]
        trees = check_trees(ud_rules.make_rules(self._labels), whole, gold.heads[rows], labels)
        uses, breaks = self._facts.relation_uses, self._facts.broken_rules
        for number, count in zip(*np.unique(labels, return_counts=True), strict=True):
            bits, label = trees[labels == number, BROKEN], self._labels[number]
            relation = ud_rules.relation_of(label)
            uses[relation] = uses.get(relation, 0) + int(count)
            for bit, name in enumerate(rule_names(label)):
                if found := np.count_nonzero(bits >> bit & 1):
                    breaks[name] = breaks.get(name, 0) + int(found)
        self._latest = None

    def _rules(self, keeps_single: bool) -> Rules:
        key = len(self._labels), keeps_single
        if (latest := self._latest) is None or latest[0] != key:
            uses, breaks = self._facts.relation_uses, self._facts.broken_rules
            waived = {
                name
                for label in self._labels
                for kind, name in zip(KINDS, rule_names(label), strict=True)
                if breaks.get(name, 0) > _NOISE * uses.get(ud_rules.relation_of(label), 0)
                or (kind == "single" and not keeps_single)
            }
            latest = self._latest = key, ud_rules.make_rules(self._labels, waived)
        return latest[1]

    def repair(
        self,
        encoded: Sentences,
        arcs: Arcs,
        keeps_single: bool,
        label_groups: Array,
        retagging: NetworkRetagging | None,
        places: tuple[Array, Array],
    ) -> Array:
        """Mend trees in place, and return the numbers of the sentences whose heads have changed.

        keeps_single (bool): Whether to allow a head only one subject and one object.
        label_groups (Array): As in `Suspects`.
        places (tuple[Array, Array]): The words' rows in the batch, and the batch's starts.
        """
        numbers = np.zeros(0, np.int64)
        if not self._facts.relation_uses or len(self._labels) == 1:
            return numbers
        rules = self._rules(keeps_single)
        trees = check_trees(rules, encoded, *arcs)
        if not np.count_nonzero(trees[:, BROKEN]):
            return numbers
        is_broken = count_marked(trees[:, BROKEN] != 0, encoded.starts) > 0
        numbers = (is_broken & (np.diff(encoded.starts) <= MAX_WORDS)).nonzero()[0]
        broken, rows = encoded.select(numbers)
        trees, in_batch = trees[rows], places[0][rows]
        words = trees[:, BROKEN].nonzero()[0].copy()
        if retagging:
            tags, scores, table = retagging.choices(broken, in_batch, places[1], words)
        else:
            tags, scores = np.full(len(words), UNKNOWN), np.zeros((0, 0), np.float32)
            table = encoded.attributes[:0]
        suspects = Suspects(words, tags.copy(), scores, table, label_groups)
        repair_trees(rules, trees, broken, suspects, np.empty(len(self._labels)))
        if retagging and (is_new := suspects.tags != tags).any():
            changed = words[is_new]
            attributes = retagging.retag(in_batch[changed], suspects.tags[is_new])
            encoded.attributes[rows[changed]] = attributes
        is_moved = arcs.heads[rows] != trees[:, ud_rules.HEAD] + 1
        arcs.heads[rows], arcs.labels[rows] = trees[:, ud_rules.HEAD] + 1, trees[:, ud_rules.LABEL]
        return numbers[count_marked(is_moved, broken.starts) > 0]
