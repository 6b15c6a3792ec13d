"""HTML and XML as text."""

import html
import random
import re
from xml.etree import ElementTree

import pytest

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.chunks import read_chunks
from spacy_lowrank._formats.marked_up import html_input, paragraphs, xml_input
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import Source
from tests.conll_samples import write

HEADER = """<teiHeader><fileDesc>
  <titleStmt><title>Tides</title>
    <author><forename>Ann</forename><surname>Lund</surname></author><author>Bo Ek</author>
  </titleStmt>
  <publicationStmt><date when="2020"/></publicationStmt>
  <sourceDesc><bibl><date when="1850">in the fifties</date></bibl></sourceDesc>
</fileDesc></teiHeader>"""


def tei(body, attributes=""):
    return f"<TEI{attributes}>{HEADER}<text><body>{body}</body></text></TEI>"


@pytest.fixture
def passages(tmp_path):
    def run(content, name="a.xml", **options):
        source = Source.of(write(tmp_path / name, content))
        chunks = read_chunks([source], ReadOptions(**options))
        return [passage for chunk in chunks for _, passage in chunk.passages]

    return run


@pytest.fixture
def texts(passages):
    return lambda *arguments, **options: [p.text for p in passages(*arguments, **options)]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("<head>One</head><p>a<hi>b</hi>c\n  d</p><p>e</p>", ["One", "abc d", "e"]),
        ("<p>a<note>no <p>more</p></note> b<fw>12</fw><del>x</del></p>", ["a b"]),
        ('<p>Mon-\n <lb break="no"/>day<lb/>next</p>', ["Monday\nnext"]),
        ("<p><choice>\n<sic>teh</sic>\n<corr>the</corr>\n</choice>m</p>", ["them"]),
        ("<p><app><lem>a</lem><rdg>b</rdg></app></p>", ["a"]),
        ("<lg><l>a</l><l>b</l></lg><lg><l>c</l></lg>", ["a\nb", "c"]),
        ("<p><s><w>It</w><w>is</w><pc>.</pc></s><s>No</s></p>", ["It is.", "No"]),
        ("<p>a <quote>b</quote> c</p><quote>d</quote><quote>e</quote>", ["a b c", "d", "e"]),
        ("<p>&lt;s&gt; &eacute;&#xe9;<![CDATA[&amp;]]><!-- no --></p>", ["<s> éé&amp;"]),
    ],
)
def test_tei(texts, body, expected):
    assert texts(tei(body)) == expected


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("<title>No</title><style>p {}</style><h1>A</h1>b<b>c</b><p>d<p>e", ["A", "bc", "d", "e"]),
        ("<UL><LI>a<LI>b</UL><table><tr><td>c<td>d</table>", ["a", "b", "c", "d"]),
        ("a<script>if (1 < 2) '<p>no'</script> b<!-- <p>no --><![if IE]>", ["a b"]),
        ("a<br>b<br> <br>c<pre>d\ne</pre>f\ng", ["a\nb", "c", "d\ne", "f g"]),
        ("R&D &amp;lt; &copy2020 1 < 2 &#233;", ["R&D &lt; ©2020 1 < 2 é"]),
        ("<ruby>山<rt>やま</ruby>へ", ["山へ"]),
    ],
)
def test_html(texts, page, expected):
    assert texts(page, "a.html") == expected


def test_other_xml_has_its_blocks_told_by_where_text_stands(texts):
    records = "<all><row><q>a <x>b</x>c</q><answer>d</answer></row><row><q>e</q></row></all>"
    assert texts(records) == ["a bc", "d", "e"]
    assert texts("<note><title>a</title>b <title>c</title></note>") == ["a", "b c"]


def test_markup_is_recognized_unless_the_format_is_given(texts):
    page = "<!DOCTYPE html>\n<p>a</p>"
    assert texts(page, "page") == texts(tei("<p>a</p>"), "letter") == ["a"]
    assert texts(page, "a.html", input_format="text") == [page]


def test_a_declared_encoding_is_used(texts):
    declared = '<?xml version="1.0" encoding="ISO-8859-2"?><p>Łódź</p>'
    for encoding in ("iso8859-2", "utf-8", "utf-16"):
        assert texts(declared.encode(encoding)) == ["Łódź"]
    assert texts('<meta charset="latin1">“é”'.encode("cp1252"), "a.html") == ["“é”"]


def test_headers_give_documents_their_metadata(passages, caplog):
    corpus = f"""<teiCorpus>{tei("<p>a</p>", ' xml:id="x"')}{tei("<p>b</p>")}</teiCorpus>"""
    first, second = passages(corpus, meta_columns=["author", "date", "genre"])
    facts = ("# author = Ann Lund; Bo Ek", "# date = 1850", "# genre =", "# newpar")
    assert first.comments == ("# newdoc id = x", *facts)
    assert second.comments == ("# newdoc id = 2", *facts)
    assert "no header has 'genre'" in caplog.text
    page = '<title>A &amp; B</title><meta name="Author" content="Bo">c'
    (only,) = passages(page, "a.html", meta_columns=["title", "author"])
    assert only.comments[1:3] == ("# title = A & B", "# author = Bo")


def random_content(rng, depth=0):
    pieces = ["a", "é", "山", "🦆", " ", "\n", "\r\n", "&amp;", "&#233;", "&lt;", "<!-- c -->"]
    for _ in range(rng.randint(0, 5)):
        if depth < 3 and rng.random() < 0.3:
            yield from ('<b title="é>">', *random_content(rng, depth + 1), "</b>")
        else:
            yield rng.choice(pieces)


@pytest.mark.parametrize("read", [html_input.read, xml_input.read])
def test_text_and_offsets_agree_with_another_parser_however_the_file_is_cut(read):
    rng = random.Random(0)
    for _ in range(200):
        bodies = ("".join(random_content(rng)) for _ in range(3))
        file = "\r\n<div>" + "".join(f"<p>{body}</p>" for body in bodies) + "</div>"
        size = rng.choice([1, 3, 1000])
        blocks = [file[start : start + size] for start in range(0, len(file), size)]
        found = list(read(blocks, "a", ReadOptions(offsets=True)))
        expected = (" ".join("".join(p.itertext()).split()) for p in ElementTree.XML(file))
        assert [passage.text for passage in found] == list(filter(None, expected))
        for passage in found:
            for letter, start, end in zip(passage.raw, *passage.places, strict=True):
                assert letter.isspace() or html.unescape(file[start:end]) == letter


@pytest.mark.parametrize("read", [html_input.read, xml_input.read])
def test_a_paragraph_comes_before_the_rest_is_read(read):
    blocks = iter(["<div>", *["<p>a</p>"] * 100, "</div>"])
    assert next(read(blocks, "a", ReadOptions())).text == "a" and len(list(blocks)) > 90


def test_external_entities_and_dtds_are_never_read(texts, tmp_path):
    other = write(tmp_path / "other.txt", "hidden").as_uri()
    dtd = write(tmp_path / "other.dtd", '<!ENTITY e "hidden">').as_uri()
    assert texts(f'<!DOCTYPE p SYSTEM "{dtd}" [<!ENTITY own "b">]><p>a&own;</p>') == ["ab"]
    with pytest.raises(InputError, match=r"a\.xml, line 2: an external entity .* never read"):
        texts(f'<!DOCTYPE p [<!ENTITY e SYSTEM "{other}">]>\n<p>&e;</p>')
    for doctype in (f'SYSTEM "{dtd}"', f'[<!ENTITY % all SYSTEM "{dtd}"> %all;]'):
        with pytest.raises(InputError, match="&e; is not declared in this file"):
            texts(f"<!DOCTYPE p {doctype}><p>&e;</p>")


def chained(levels, width):
    return "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * width}">' for n in range(levels))


@pytest.mark.parametrize(
    ("entities", "body"),
    [
        (chained(10, 10) + '<!ENTITY e10 "a">', "&e0;"),
        (chained(5000, 1) + '<!ENTITY e5000 "a">', "&e0;"),
        ('<!ENTITY e0 "&e0;">', "&e0;"),
        (f'<!ENTITY e0 "{"a " * 40_000}">', "&e0;" * 1000),
        (f'<!ENTITY e0 "{"<b/>" * 20_000}">', "&e0;" * 1000),
        (f'<!ENTITY e0 "{"a " * 40_000}">', '<b a="&e0;"/>' * 1000),
    ],
    ids=["wide", "deep", "recursive", "text", "elements", "attributes"],
)
def test_runaway_entities_are_refused(texts, entities, body):
    with pytest.raises(InputError, match="entities expand past the limit"):
        texts(f"<!DOCTYPE p [{entities}]><p>{body}</p>")


@pytest.mark.parametrize("name", ["a.html", "a.xml"])
def test_limits_on_nesting_and_on_one_tag(texts, monkeypatch, name):
    assert texts("<div>" * 900 + "a" + "</div>" * 900, name) == ["a"]
    with pytest.raises(InputError, match="nested over the limit of 1,000"):
        texts("<div>" * 2000, name)
    monkeypatch.setattr(paragraphs, "MAX_MARKUP_LENGTH", 100)
    with pytest.raises(InputError, match="comment or script is over the limit of 100"):
        texts("<p><!--" + "a" * 200, name)


def test_damage_is_reported_with_its_line(texts, caplog):
    with pytest.raises(InputError, match=r"line 3: this is not well-formed XML \(mismatched tag"):
        texts("\n<p>a\n<b></p>")
    assert texts("a\n<script>b", "a.html") == ["a"]
    assert re.search(r"a\.html, line 2: <script> is still open", caplog.text)
