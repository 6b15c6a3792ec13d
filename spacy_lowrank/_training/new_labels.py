"""Warning of labels and tags that are new to a trained pipeline, since each may be a typo."""

from collections import Counter
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from spacy.language import Language

from spacy_lowrank._components.labels import relation_of
from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._sentences.rows import COLUMNS, DEPREL, EMPTY, HEAD, UPOS, XPOS, Sentence
from spacy_lowrank._sentences.tags import to_cells

_MAX_LISTED = 20
# Each scheme, with some labels that tell it from those after it.
_SCHEMES = {
    "Universal Dependencies": {"obj", "obl", "iobj", "flat", "fixed", "cop"},
    "en_core_web_sm's scheme (ClearNLP)": {
        "pobj",
        "prep",
        "attr",
        "acomp",
        "dobj",
        "npadvmod",
        "poss",
    },
    "de_core_news_sm's scheme (TIGER)": {"nk", "sb", "oa", "mo", "cj", "pd", "oc"},
}
_MIN_OTHER_LABELS, _MAX_NEW_SHARE = 5, 0.3  # For a scheme that has no name.
_MIN_KNOWN_SHARE = 0.95  # Of a treebank's words, for it to count as in a pipeline's scheme.


def report_new_labels(nlp: Language, trained: Collection[str], gold: Sequence[Sentence]) -> None:
    """Compare the treebank's DEPREL, UPOS and XPOS with what the `trained` components know."""
    known: dict[int, set[str]] = {DEPREL: set(), UPOS: set(), XPOS: set()}
    for name in trained:
        meta = nlp.get_pipe_meta(name)
        labels = getattr(nlp.get_pipe(name), "labels", ())
        if "token.dep" in meta.assigns:
            known[DEPREL].update(labels)
        elif meta.factory == "lowrank_tagger":
            for upos, xpos, _ in (to_cells(*label.split("\t")) for label in labels):
                known[UPOS].add(upos)
                known[XPOS].add(xpos)
    for column, labels in known.items():
        if labels - {EMPTY}:
            _report(column, labels - {EMPTY}, gold)


def _report(column: int, known: set[str], gold: Sequence[Sentence]) -> None:
    counts = Counter[str]()
    places: dict[str, str] = {}
    for sentence in gold:
        for word, row in enumerate(sentence.words):
            is_root = column == DEPREL and row[HEAD] == "0"
            if (label := row[column]) not in known and label != EMPTY and not is_root:
                counts[label] += 1
                places.setdefault(label, f"{sentence.source}, line {sentence.line(word)}")
    for label, count in counts.most_common(_MAX_LISTED):
        nearest = ", ".join(map(repr, get_close_matches(label, known, cutoff=0.5))) or "none"
        logger.warning(
            f"{places[label]}: the {COLUMNS[column]} {label!r} is new to the pipeline, and will be "
            f"learned (uses: {count}; nearest known: {nearest}). If it is a typo, correct it."
        )
    if len(counts) > _MAX_LISTED:
        logger.warning("%d more values of %s are new.", len(counts) - _MAX_LISTED, COLUMNS[column])


def has_other_scheme(nlp: Language, names: Sequence[str], labels: Sequence[str]) -> bool:
    """Return whether some words' dependency labels are of another scheme than these components'."""
    labelers = [name for name in names if "token.dep" in nlp.get_pipe_meta(name).assigns]
    known = set(nlp.pipe_labels.get(labelers[-1], ())) if labelers else set()
    return bool(known) and sum(label in known for label in labels) < _MIN_KNOWN_SHARE * len(labels)


def refuse_other_scheme(nlp: Language, trained: Collection[str], gold: Sequence[Sentence]) -> None:
    """Refuse trees of another scheme than a trained parser's, which would unlearn its own."""
    parsers = (name for name in trained if "token.head" in nlp.get_pipe_meta(name).assigns)
    known = {relation_of(label) for name in parsers for label in nlp.pipe_labels.get(name, ())}
    rows = (row for sentence in gold for row in sentence.words if row[HEAD] not in ("0", EMPTY))
    counts = Counter(relation_of(row[DEPREL]) for row in rows if row[DEPREL] != EMPTY)
    new = Counter({label: n for label, n in counts.items() if label not in known})
    name = next((name for name, signs in _SCHEMES.items() if len(signs & new.keys()) > 1), None)
    is_unlike = len(new) >= _MIN_OTHER_LABELS and new.total() > _MAX_NEW_SHARE * counts.total()
    if known and (name or is_unlike):
        own = next((name for name, signs in _SCHEMES.items() if len(signs & known) > 2), "another")
        raise InputError(
            f"{gold[0].source}: its labels, such as {', '.join(dict(new.most_common(3)))}, are of "
            f"{name or 'an unknown scheme'}, and the pipeline's of {own}. Learning them would "
            "wreck it. Either parse these sentences with the pipeline, correct them in its labels, "
            "and resume with those; for English, `--labels clear` then gives en_core_web_sm's. Or "
            "train a new pipeline without --resume, as with `--text TEXT --teacher en_lowrank`."
        )
