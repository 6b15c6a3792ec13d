"""Scoring a pipeline between epochs, just as `spacy-lowrank evaluate` would."""

from collections.abc import Sequence

from spacy.language import Language

from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FEATS, HEAD, UPOS, XPOS, Sentence

# In the order in which they decide between epochs.
_METRIC_COLUMNS = {"las": DEPREL, "uas": HEAD, "upos": UPOS, "xpos": XPOS, "ufeats": FEATS}


def dev_scores(nlp: Language, gold: Sequence[Sentence]) -> dict[str, float]:
    """The CoNLL 2018 scores, in percent, of what the pipeline predicts and the treebank has."""
    annotator = Annotator(nlp)
    scores = score(gold, annotator.annotate_sentences(gold))
    return {
        metric: scores[metric]
        for metric, column in _METRIC_COLUMNS.items()
        if column in annotator.columns and any(r[column] != EMPTY for s in gold for r in s.words)
    }
