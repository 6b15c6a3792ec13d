import json
from html.parser import HTMLParser

import pytest

from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.table import WRITERS
from tests.conll_samples import CLEAN, conllu, write

DOUBTFUL = conllu("""
    1 a _ X _ _ 2 det _ HeadConfidence=0.990|LabelConfidence=0.400
    2 b _ X _ _ 0 root _ HeadConfidence=0.990
    3 c _ X _ _ 2 obj _ HeadConfidence=0.950|LabelConfidence=0.990
""")


@pytest.fixture
def render(tmp_path):
    return lambda name, text: "".join(WRITERS[name](read_sentences(write(tmp_path / "a", text))))


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_json_is_one_array(render):
    first, second, _ = json.loads(render("json", CLEAN))
    assert (first["id"], first["text"]) == ("a", "Renée can't row.")
    assert first["multiword_tokens"] == [{"form": "can't", "first": 2, "last": 3}]
    word = second["words"][6]
    assert [word[key] for key in ("id", "form", "feats", "head")] == [7, "_", None, 5]
    assert json.loads(render("json", "")) == []


def test_json_has_confidences_as_numbers(render):
    word = json.loads(render("json", DOUBTFUL))[0]["words"][0]
    assert (word["head_confidence"], word["label_confidence"]) == (0.99, 0.4)


def test_html_keeps_every_cell_as_text(render):
    rows = "1 <b>&amp; _ <i> _ _ 2 </pre><u>\n2 {x} _ X _ _ 0 root"
    markup = render("html", conllu(f"# sent_id = <s>\n# text = <script>\n{rows}"))
    page = Page(markup.partition("<main")[2].partition("</main>")[0])
    assert {tag for tag, _ in page.elements} == {"figure", "figcaption", "small", "span", "pre"}
    assert {"<script>", "<b>&amp;", "<i>", "</pre><u>", "<s>", "{x}"} <= {
        *" ".join(page.texts).split()
    }


def test_tree_is_drawn_in_word_order(render):
    rows = "1 港 _ N _ _ 2 nsubj\n2 has _ V _ _ 0 root\n3 a _ D _ _ 4 det\n4 pier _ N _ _ 2 obj"
    assert render("tree", conllu(rows)).splitlines() == [
        "港 has a pier",
        "┌─────► 港    N  nsubj",
        "├────── has   V  root",
        "│  ┌──► a     D  det",
        "└─►┴─── pier  N  obj",
        "",
    ]


def test_deep_tree_is_listed_and_not_drawn(render):
    chain = conllu("\n".join(f"{i + 1} w _ _ _ _ {i} dep" for i in range(3000)))
    lines = render("tree", chain).splitlines()[1:-1]
    assert lines[-1].split() == ["2999", "►", "3000", "w", "dep"]


def test_control_characters_do_not_reach_the_terminal(render):
    assert render("tree", conllu("1 \x1b[2J")).startswith("\\x1b[2J\n")
