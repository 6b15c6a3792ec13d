"""A self-contained HTML page of trees. Its script draws them; without that, they are tables."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from spacy_lowrank._formats.json_output import rank_and_score
from spacy_lowrank._sentences import rows
from spacy_lowrank._sentences.deps import arcs_of
from spacy_lowrank._sentences.documents import in_documents, summary
from spacy_lowrank._sentences.entities import entities_of, text_of_entity
from spacy_lowrank._sentences.frames import frames_with_spans
from spacy_lowrank._sentences.phrases import leaf_of, phrases_of, walk
from spacy_lowrank._sentences.rows import DEPS, FORM, HEAD, Row, Sentence


class Figure(NamedTuple):
    sentence: Sentence
    # By word index, the rows of a second tree where it differs. Their confidences are shown.
    others: Mapping[int, Row] = {}
    note: str = ""
    document: str = ""  # Its ID and metadata.
    remarks: Sequence[str] = ()  # Listed below the tree.


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    return write_figures(
        _compared_with_best(sentences), "differs from the best tree", "as the best tree has it"
    )


def _compared_with_best(sentences: Iterable[Sentence]) -> Iterator[Figure]:
    """A figure for each sentence. A tree from `k-best` shows where it differs from the first."""
    best: list[Row] = []
    has_id = False
    for placed in in_documents(sentences):
        sentence = placed.sentence
        has_id = bool(sentence.comment("newdoc id")) if placed.is_first else has_id
        document = summary(placed.document, placed.metadata) if has_id or placed.metadata else ""
        if not (ranking := rank_and_score(sentence)):
            yield Figure(sentence, document=document)
            continue
        best = sentence.words if ranking["rank"] == 1 or len(best) != len(sentence.words) else best
        pairs = enumerate(zip(sentence.words, best, strict=True))
        others = {n: other for n, (row, other) in pairs if row[HEAD:DEPS] != other[HEAD:DEPS]}
        yield Figure(sentence, others, "tree {rank}, score {score:.2f}".format(**ranking), document)


def write_figures(figures: Iterable[Figure], own_name: str, other_name: str) -> Iterator[str]:
    """Yield the page. The legend uses the two names for the arcs of `sentence` and `others`."""
    page = Path(__file__).with_name("page") / "page"
    html, css, js = (page.with_suffix(ext).read_text("utf-8") for ext in (".html", ".css", ".js"))
    filled = html.format(style=css, script=js, own=own_name, other=other_name, figures="\0")
    start, end = filled.split("\0")
    yield start
    for number, (sentence, others, note, document, remarks) in enumerate(figures, 1):
        text = rows.text_of(sentence)
        name = sentence.comment("sent_id") or str(number)
        lines = (_cells(row, others.get(word)) for word, row in enumerate(sentence.words))
        table = "\n".join("\t".join(cells).rstrip("\t") for cells in lines)
        source = f" <cite>{escape(document)}</cite>" if document else ""
        yield (
            f'<figure dir="{_direction(text)}"><figcaption>'
            f"<small>{escape(' · '.join(filter(None, [name, note])))}</small> "
            f"<span>{escape(text)}</span>{source}</figcaption>\n<pre>{escape(table)}</pre>"
            f"{_entities(sentence)}{_phrases(sentence)}{_roles(sentence)}"
            + "".join(f'<p class="other">{escape(remark)}</p>' for remark in remarks)
            + "</figure>\n"
        )
    yield end


def _entities(sentence: Sentence) -> str:
    named = ((entity.label, text_of_entity(sentence, entity)) for entity in entities_of(sentence))
    items = " ".join(f"<span><small>{escape(a)}</small> {escape(b)}</span>" for a, b in named)
    return f'<p class="entities">{items}</p>' if items else ""


def _phrases(sentence: Sentence) -> str:
    """Each phrase is a bracket over its children, which wrap if the page is too narrow."""
    if not (phrases := phrases_of(sentence)):
        return ""
    parts = []
    for step in walk(phrases, 0, len(sentence.words)):
        if isinstance(step, int):
            word, tag = map(escape, leaf_of(sentence.words[step]))
            parts.append(f"<span><i>{tag}</i> {word}</span>")
        else:
            parts.append(f"<div><small>{escape(step.label)}</small><div>" if step else "</div>" * 2)
    return f'<div class="phrases">{"".join(parts)}</div>'


def _roles(sentence: Sentence) -> str:
    """A line for each predicate, with its arguments around it in the sentence's order."""
    lines = []
    for (predicate, roleset, *_), arguments in frames_with_spans(sentence):
        parts = [(predicate, "predicate", roleset, sentence.words[predicate][FORM])]
        parts += [(a.head, "argument", a.role, a.text) for a in arguments]
        items = (
            f'<span class="{kind}"><small>{escape(name)}</small> {escape(text)}</span>'
            for _, kind, name, text in sorted(parts)
        )
        lines.append(f"<li>{' '.join(items)}</li>")
    return f'<ul class="roles">{"".join(lines)}</ul>' if lines else ""


def _cells(row: Row, other: Row | None) -> list[str]:
    """A word's cells, in the order in which `page.js` reads them."""
    number, form, lemma, _, xpos, feats, head, label, *_ = row
    values = (rows.confidence_of(other or row, name) for name in rows.CONFIDENCES.values())
    confidences = ["" if value is None else f"{value:.3f}" for value in values]
    cells = [number, form, lemma, rows.tag_of(row), xpos, feats, head, label, *confidences]
    cells += other[HEAD:DEPS] if other else ["", ""]
    arcs = [f"{governor}:{name}" for governor, name in arcs_of(row[DEPS])]
    return [*cells, "|".join(arcs) if arcs != [f"{head}:{label}"] else ""]


def _direction(text: str) -> str:
    classes = [unicodedata.bidirectional(character) for character in text]
    return "rtl" if classes.count("R") + classes.count("AL") > classes.count("L") else "ltr"
