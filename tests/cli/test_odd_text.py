"""Whatever the text, each format reads back, CoNLL-U is valid, and offsets cover their words."""

import csv
import html
import io
import json
import re
import unicodedata
from itertools import count

import pytest
import spacy
from hypothesis import example, given, settings
from hypothesis import strategies as st
from nltk import Tree

import spacy_lowrank
from spacy_lowrank._formats.chunks import text_chunks
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.options import DEFAULT_OPTIONS
from spacy_lowrank._formats.table import WRITERS
from spacy_lowrank._formats.text import read as read_paragraphs
from spacy_lowrank._runner.annotator import Annotator
from tests.validator import errors_in

WORDS = ["She", "didn't", "'s", "cafe\u0301", "govern-\nment", "gonna", "ﬁne", "1/2", "🇰🇪", "山"]
SIGNS = [*".,\"'()_#|\\<&=-", "\u0301"]
BLANKS = [*"    \n\n\r\t\xa0\xad\x1c\x85\u2003\u2028\u200b\u200c\u200d\u200e\ufeff"]
EDGES = "".join(BLANKS)
TEXTS = st.lists(st.sampled_from(WORDS * 2 + SIGNS + BLANKS), max_size=14).map("".join)
UNESCAPED = {r"\s": " ", r"\t": "\t", r"\r": "\r", r"\n": "\n", r"\p": "|", "\\\\": "\\"}


@pytest.fixture(scope="module")
def nlp(tiny_semantic):
    nlp = spacy_lowrank.load(size="fast", roles=True, enhanced=True)
    nlp.add_pipe("lowrank_phrases", source=spacy.load(tiny_semantic), config={})
    return nlp


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("odd") / "output"


def printed(text):
    return "".join(c for c in text if not c.isspace() and unicodedata.category(c) != "Cf")


def unescaped(cell):
    return re.sub(r"\\u....|\\.", lambda m: UNESCAPED.get(m[0]) or chr(int(m[0][2:], 16)), cell)


def assert_valid(path):
    """UD wants composed accents, but we keep the input's."""
    text = unicodedata.normalize("NFC", path.read_bytes().decode())
    report = errors_in(text)
    errors = [line for line in report.splitlines() if "text-form-mismatch" not in line]
    # Composing the accent of one token with the token before it makes a mismatch of our own.
    assert not report or (not errors and "\u0301" in text), (report, text)


def forms_in(name, output, path):
    if name in ("conllu", "conllup", "conll09", "vrt"):
        path = path.with_suffix(".vrt") if name == "vrt" else path
        path.write_bytes(output.encode())
        return [row[1] for sentence in read_sentences(path) for row in sentence.words]
    if name in ("json", "jsonl"):
        sentences = (
            json.loads(output) if name == "json" else map(json.loads, output.split("\n")[:-1])
        )
        return [word["form"] for sentence in sentences for word in sentence["words"]]
    if name in ("csv", "tsv"):
        rows = csv.DictReader(io.StringIO(output), delimiter="," if name == "csv" else "\t")
        return [row["form"] for row in rows]
    if name == "iob2":
        return [line.split("\t")[0] for line in output.split("\n") if "\t" in line]
    leaves = [leaf for line in output.split("\n")[:-1] for leaf in Tree.fromstring(line).leaves()]
    return [leaf.replace("-LRB-", "(").replace("-RRB-", ")") for leaf in leaves]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(TEXTS)
@example("The govern-\nment's plan failed.")
@example("govern-\nment\u200b's")
@example("Look \u200b\u200dshe saw it. He left.")
@example("It costs\xa0\xa0ten.\u2003\u2003We paid.")
@example("The cafe\u0301's roof\u200bleaks.")
@example("She\ufeff1/2")
@example("She\ufeff\ufeff,\ufeff\u200d1/2")
@example("It leaves.\n\u200b\nIt is late.")
def test_parsed_text(nlp, path, text):
    chunks = text_chunks("", read_paragraphs([text], "", DEFAULT_OPTIONS), count(1))
    sentences = [s for chunk in chunks for s in Annotator(nlp, offsets=True).annotate(chunk)]
    forms = [row[1] for sentence in sentences for row in sentence.words]
    assert printed("".join(forms)) == printed(text)
    if not forms:
        return
    spelled = ""
    for row, _, _ in (token for sentence in sentences for token in sentence.tokens()):
        misc = dict(item.split("=", 1) for item in row[9].split("|"))
        start, end = map(int, misc["TokenRange"].split(":"))
        assert printed(text[start:end]) == printed(row[1])
        after = "" if "SpaceAfter" in misc else unescaped(misc.get("SpacesAfter", " "))
        spelled += unescaped(misc.get("SpacesBefore", "")) + text[start:end] + after
    if len(re.findall(r"\r\n|\r|\n", text)) < 2:  # The gaps between paragraphs are not kept.
        assert spelled.strip(EDGES) == text.strip(EDGES)
    for name, write in WRITERS.items():
        output = "".join(write(sentences))
        if name == "html":
            tables = "\n".join(re.findall(r"(?s)<pre>([^<]*)</pre>", output))
            assert [html.unescape(row).split("\t")[1] for row in tables.split("\n")] == forms
        elif name == "tree":
            assert all(printed(form) in printed(output) for form in forms)
        else:
            # Brackets have no spaces, and tables guard against formulas with an apostrophe.
            found = (re.sub("[ _']", "", form) for form in forms_in(name, output, path))
            assert list(found) == [re.sub("[ _']", "", form) for form in forms], name
        if name == "conllu":
            assert_valid(path)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(TEXTS, st.integers(0, 5), st.integers(1, 4))
@example("The govern-\nment's plan failed.", 0, 1)
@example("A big\ndog's bone", 1, 3)
def test_docs_after_a_merge(nlp, path, text, start, length):
    doc = nlp(text)
    for sentence in doc.sents:
        if printed(sentence.text):
            assert len(Tree.fromstring(sentence._.parse_string).leaves()) == sum(
                bool(printed(token.text)) for token in sentence
            )
    if len(span := doc[start : start + length]) > 1 and span[0].sent == span[-1].sent:
        with doc.retokenize() as retokenizer:
            retokenizer.merge(span)
    spacy_lowrank.write_conllu(doc, path)
    if printed(text):
        assert_valid(path)
        tokens = (row[1] for sentence in read_sentences(path) for row, _, _ in sentence.tokens())
        assert printed("".join(tokens)) == printed(text)


def test_words_keep_the_spelling_of_their_accents(command):
    out = command("parse", "--size", "fast", "--text", "The cafe\u0301's roof leaks.").out
    forms = [line.split("\t")[1] for line in out.splitlines() if "\t" in line]
    assert forms[1:4] == ["cafe\u0301's", "cafe\u0301", "'s"]
