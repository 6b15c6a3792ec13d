"""The `unique_labels` setting, for the parser and the relabeler."""

import logging

from spacy_lowrank._components.resuming import ResumablePipe
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models.evidence import Arcs
from spacy_lowrank._models.unique_labels import make_unique


class UniqueLabelsPipe(ResumablePipe):
    _reported_labels: frozenset[str] = frozenset()

    def _make_unique(
        self, sentences: Sentences, heads: Array, labels: Array, given: Array | None = None
    ) -> None:
        names, known = self.cfg["unique_labels"], self._labeler.labels
        if not names:
            return
        # No error, since a small treebank may well lack a label that a shared config lists.
        for name in sorted(set(names).difference(known, self._reported_labels)):
            self._reported_labels |= {name}
            logging.getLogger("spacy_lowrank").warning(
                "The setting 'unique_labels' of '%s' lists '%s', which is not one of its labels.",
                self.name,
                name,
            )
        unique = {known.index(name) for name in names if name in known}
        given = Arcs.unknown(len(heads)).labels if given is None else given
        make_unique(self._labeler, sentences, heads, labels, unique, given)
