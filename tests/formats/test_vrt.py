"""The vertical files of corpus managers."""

import re
from xml.etree import ElementTree

import pytest

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats import vrt_output
from spacy_lowrank._formats.conll import format_sentence, read_sentences
from tests.conll_samples import CLEAN, conllu, word_rows, write

LETTER = """<doc id="a 1" year="1912" title="The "Gull" &amp; Co">
<p id="p1">
<s id="s1" speaker="Bo">
Row
<g/>
!
</s>
<g/>
<s>
&lt;s&gt;
<name type="sign">
R&D
</name>
<
</s>
</p>
</doc>
"""


@pytest.fixture
def read(tmp_path):
    return lambda text, name="a.vrt": list(read_sentences(write(tmp_path / name, text)))


@pytest.mark.parametrize("name", ["a.vrt", "a.vert", "a.xml", "a"])
def test_structures_become_comments_and_glue_spacing(read, name):
    assert "".join(map(format_sentence, read(LETTER, name))) == conllu("""
        # newdoc id = a 1
        # year = 1912
        # title = The "Gull" & Co
        # newpar id = p1
        # sent_id = s1
        # speaker = Bo
        # text = Row!
        1 Row _ _ _ _ _ _ _ SpaceAfter=No
        2 ! _ _ _ _ _ _ _ SpaceAfter=No

        # sent_id = 2
        # text = <s> R&D <
        1 <s>
        2 R&D
        3 <
    """)


def test_further_columns_are_named_by_a_declaration_or_kept_in_misc(read):
    text = "<s>\nGulls\tNNS\tgull\n</s>\n"
    assert read(text)[0].words[0][9] == "Column2=NNS|Column3=gull"
    declared = read("<!-- #vrt positional-attributes: word pos lemma -->\n" + text)
    assert declared[0].words[0][1:5] == ["Gulls", "gull", "_", "NNS"]


def test_without_sentence_tags_punctuation_ends_a_sentence(read):
    text = "<text> Row ! ” Dr . med went <p> Go </text>".replace(" ", "\n")
    assert [s.comment("text") for s in read(text)] == ["Row ! ”", "Dr . med went", "Go"]


def test_a_treebank_comes_back(read):
    original = read(CLEAN, "a.conllu")
    again = read("".join(vrt_output.write(original)))
    assert [s.comments for s in again[1:]] == [s.comments for s in original[1:]]
    assert again[0].comment("text") == "Renée can't row." and again[2].other_rows[0][1][1] == "du"
    rows = word_rows("".join(map(format_sentence, again)))
    assert [row[:9] for row in rows] == [row[:9] for row in word_rows(CLEAN)]


def test_text_stays_text(read):
    forms = ["</s>", "<g/>", "&amp;", '"', "<!--", "]]>"]
    comments = '# newdoc id = "><x\n# 1 a<b = </doc>&"\n# sent_id = <s>\n'
    text = comments + conllu("\n".join(f"{n} {form}" for n, form in enumerate(forms, 1)))
    output = "".join(vrt_output.write(read(text, "a.conllu")))
    document = ElementTree.XML(output)
    assert document.attrib == {"id": '"><x', "_1_a_b": '</doc>&"'}
    assert [element.tag for element in document.iter()] == ["doc", "p", "s"]
    assert re.findall(r"(?m)^([^\t\n]+)\t", document[0][0].text) == forms
    assert [row[1] for row in read(output)[0].words] == forms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<doc>\n<s>Row on.</s>\n", "line 2: .* neither a tag nor a token"),
        ('<doc id="a"\n year="1">\n', "line 1: .* neither a tag nor a token"),
        ("<!-- #vrt positional-attributes: word ref -->\n<s>\na\t1\nb\t3\n", "line 4: expected"),
        ("<s>\n<!-- a\nb\n", "comment is still open"),
    ],
)
def test_damage_is_reported(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
