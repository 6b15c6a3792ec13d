"""Any bytes give a result or our own error, and a result survives a round trip."""

import gzip
import io
from contextlib import nullcontext, suppress

from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.vocab import Vocab

from spacy_lowrank._errors import InputError
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._formats.chunks import ConllChunk, read_chunks
from spacy_lowrank._formats.conll import format_sentence, parse_block
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.table import READABLE, WRITERS
from spacy_lowrank._io.lines import Source
from spacy_lowrank._sentences.from_doc import from_docs
from spacy_lowrank._sentences.to_doc import to_doc
from spacy_lowrank._sentences.trees import valid_trees
from tests.conll_samples import CLEAN

seeded = settings(max_examples=300, derandomize=True, database=None, deadline=None)

PIECES = [
    *'\t\n\r _|=,%#"-.019\ufeff\xa0\u0301²',
    "1-2",
    "ROOT",
    "POS=x",
    "# global.columns = FORM\n",
]
cells = st.one_of(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), st.text(max_size=4))
starts = st.sampled_from(
    [b"", b"\xff\xfe", b"\xfe\xff", b"1\t", gzip.compress(b"1")[:10], b"\xfd7zXZ\0"]
)


@st.composite
def damaged_files(draw):
    rows = [line.split("\t") for line in CLEAN.split("\n")]
    for _ in range(draw(st.integers(1, 4))):
        row = rows[draw(st.integers(0, len(rows) - 1))]
        row[draw(st.integers(0, len(row) - 1))] = draw(cells)
    return "\n".join(map("\t".join, rows)).encode()


def check(content, input_format, encoding=None):
    source = Source("fuzz", lambda: nullcontext(io.BytesIO(content)))
    sentences = []
    with suppress(InputError):
        for chunk in read_chunks([source], ReadOptions(encoding, None, input_format), size=1):
            if isinstance(chunk, ConllChunk):
                sentences += valid_trees(map(parse_block, chunk.blocks))
            else:
                assert all(passage.text.encode().strip() for _, passage in chunk.passages)
    if sentences:
        restored = list(from_docs([to_doc(sentences, Vocab())]))
        assert list(map(format_sentence, restored)) == list(map(format_sentence, sentences))
        assert score(sentences, restored).metrics["sentences"].correct == len(sentences)
        writers = [render for name, render in WRITERS.items() if name != "mrg"]
        assert all("".join(render(sentences)).encode() for render in writers)


@seeded
@given(damaged_files())
def test_damaged_treebank(content):
    check(content, "conll")


@seeded
@given(
    starts,
    st.binary(max_size=60),
    st.sampled_from([None, *READABLE]),
    st.sampled_from([None, "cp1252", "utf-16", "utf-32", "shift_jis"]),
)
def test_any_bytes(start, rest, input_format, encoding):
    check(start + rest, input_format, encoding)


@seeded
@given(
    st.lists(st.sampled_from([*',;\t"\n\r[]{}: 1', "text", '"text"', "id", "sep=", "a b"])),
    st.sampled_from([None, "csv", "json", "jsonl"]),
)
def test_anything_like_a_table(pieces, input_format):
    check("".join(pieces).encode(), input_format)
