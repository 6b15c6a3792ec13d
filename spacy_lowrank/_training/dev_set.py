"""Scoring a pipeline on the dev set during training, as `spacy-lowrank evaluate` would."""

from collections.abc import Iterable, Mapping, Sequence

from spacy.language import Language

from spacy_lowrank._errors import logger
from spacy_lowrank._evaluation.scores import TAG_COLUMNS
from spacy_lowrank._formats.chunks import raw_text_chunks
from spacy_lowrank._formats.treebank import has_values
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.rows import DEPREL, FORM, HEAD, Sentence

_METRICS = ("las", "uas", "upos", "xpos", "ufeats", "lemmas")  # Later ones only break ties.
_METRIC_COLUMNS = {"las": {DEPREL}, "uas": {HEAD}, **TAG_COLUMNS}
_ADDED_TO_LAS = ("semantic_f1", "bracket_f1", "entities_f1")
_LEAST_RAW_SCORES = {"words": 60, "sentences": 30}
_LEAST_RAW_SHARE = 0.5  # Of the score from gold words.
_MAX_OVERLAP = 0.1  # Of the dev words. Short sentences, such as "Thanks!", repeat by chance.


def dev_scores(nlp: Language, gold: Sequence[Sentence]) -> dict[str, float]:
    """The scores, in percent, of all that the pipeline predicts and the treebank annotates."""
    annotator = Annotator(nlp)
    parsed = annotator.annotate_sentences(gold)
    scores = annotator.score(gold, parsed)
    columns = {column for column in annotator.columns if has_values(gold, column)}
    names = [name for name in _ADDED_TO_LAS if name in scores.metrics]
    names += (name for name in _METRICS if _METRIC_COLUMNS[name] <= columns)
    return {name: scores[name] for name in names}


def rank_of(scores: Mapping[str, float]) -> list[float]:
    """A sort key for epochs. The F1 of roles, phrases or entities is added to LAS."""
    syntax = [scores[metric] for metric in _METRICS if metric in scores]
    return [sum(syntax[:1]) + sum(scores.get(name, 0) for name in _ADDED_TO_LAS), *syntax[1:]]


def raw_text_report(nlp: Language, gold: Sequence[Sentence], given: Mapping[str, float]) -> str:
    """A table of the scores from raw text, beside the `given` ones from the gold words."""
    annotator = Annotator(nlp)
    chunks = raw_text_chunks("the dev set", gold)
    parsed = [sentence for chunk in chunks for sentence in annotator.annotate(chunk)]
    raw = annotator.score(gold, parsed)
    units = ["words", "sentences"] if "uas" in given else ["words"]  # A parser finds sentences.
    collapsed = [name for name in units if raw[name] < _LEAST_RAW_SCORES[name]]
    collapsed += [name for name in given if raw[name] < _LEAST_RAW_SHARE * given[name]]
    if collapsed:
        logger.warning(
            f"From raw text, the dev score for {collapsed[0]} falls to {raw[collapsed[0]]:.2f}. "
            "Check that the treebank's SpaceAfter=No and `# newpar` lay it out as real text is, or "
            "give `parse` tokens or sentences with --input-format."
        )
    rows = [f"{name.capitalize():12}{'given':>12}{raw[name]:12.2f}" for name in units]
    rows += [f"{name.upper():12}{value:12.2f}{raw[name]:12.2f}" for name, value in given.items()]
    return "\n".join([f"{'Dev F1':12}{'gold words':>12}{'raw text':>12}", *rows])


def warn_of_overlap(train: Iterable[Sentence], dev: Sequence[Sentence]) -> None:
    seen = set(map(forms_of, dev)).intersection(map(forms_of, train))
    shared = [words for words in map(forms_of, dev) if words in seen]
    if sum(map(len, shared)) > _MAX_OVERLAP * sum(len(sentence.words) for sentence in dev):
        logger.warning(
            f"{len(shared):,} of the {len(dev):,} dev sentences are also in the training set, so "
            "the dev scores will be higher than on new text. Give --dev other sentences."
        )


def forms_of(sentence: Sentence) -> tuple[str, ...]:
    return tuple(row[FORM] for row in sentence.words)
