import gzip
import pickle

import numpy as np
import pytest
import spacy
from spacy.language import Language
from spacy.vectors import Vectors

from spacy_lowrank import LowrankError
from spacy_lowrank._cli import main
from spacy_lowrank._formats.word_vectors import load_vectors, report_coverage
from tests.components.helpers import TEXT, analysis
from tests.conftest import optional_package

pytestmark = pytest.mark.slow

NAMES = ("lowrank_tagger", "lowrank_parser", "tree_relabeler")


class CountingEncoder:
    """Its vectors tell a word's first letter and length."""

    def __init__(self, name):
        self.name, self.n_docs = name, 0

    def __call__(self, doc):
        self.n_docs += 1
        doc.tensor = np.float32([[ord(t.text[0]), len(t), 1] for t in doc]).reshape(-1, 3)
        return doc

    def pipe(self, docs, batch_size=0):
        return map(self, docs)


@Language.factory("counting_encoder", assigns=["doc.tensor"])
def make_counting_encoder(nlp, name):
    return CountingEncoder(name)


@pytest.fixture
def vector_file(sample_train, tmp_path):
    """Each word lies at its tag, and so do two that the treebank lacks."""
    rows = [line.split("\t") for line in sample_train.read_text().splitlines()]
    tags = {row[1].lower(): row[3] for row in rows if row[0].isdecimal()}
    tags |= {"blick": "VERB", "wug": "ADP"}
    names = sorted(set(tags.values()))
    lines = [" ".join([word, *(str(int(tags[word] == n)) for n in names)]) for word in tags]
    (path := tmp_path / "vectors.vec").write_text("\n".join([f"{len(tags)} {len(names)}", *lines]))
    return path


def test_vectors_tell_the_pipeline_about_unseen_words(sample_train, vector_file, tmp_path):
    assert (
        main(["train", *map(str, [sample_train, "-o", tmp_path / "m", "--vectors", vector_file])])
        == 0
    )
    nlp = spacy.load(tmp_path / "m")
    assert [nlp(f"A crowd {word} the pier")[2].pos_ for word in ("blick", "Wug")] == ["VERB", "ADP"]
    assert [len(doc) for doc in nlp.pipe(["", " ", "Tea"])] == [0, 1, 1]
    assert main(["review", str(sample_train), "-m", str(tmp_path / "m"), "--folds", "2"]) == 0
    nlp.vocab.vectors = Vectors(data=np.ones((1, 3), np.float32), keys=["tea"])
    with pytest.raises(LowrankError, match="trained on vectors of width"):
        nlp(TEXT)


def test_floret_vectors_serve_any_word(trained, examples, tmp_path):
    table = np.random.default_rng(0).normal(size=(50, 4))
    lines = [" ".join(map(str, [number, *row])) for number, row in enumerate(table)]
    (tmp_path / "v.floret").write_text("\n".join(["50 4 2 3 1 7 < >", *lines]))
    load_vectors(nlp := spacy.blank("en"), tmp_path / "v.floret")
    assert nlp.vocab.vectors.mode == "floret"
    assert trained(*NAMES, nlp=nlp, vectors="static").evaluate(examples(nlp))["dep_las"] > 0.8


@pytest.mark.parametrize(
    "content",
    [
        b"2 2\na 1 2 \nb c 3 4\n",
        b"\xef\xbb\xbfa 1 2\r\n\r\nb c\t3\t4",
        gzip.compress(b"a 1 2\nb c 3 4\na 5 6"),
    ],
    ids=["word2vec", "GloVe from Windows", "gzip with a repeat"],
)
def test_forms_of_a_vector_file(content, tmp_path):
    (tmp_path / "v").write_bytes(content)
    load_vectors(nlp := spacy.blank("en"), tmp_path / "v")
    assert [nlp.vocab[word].vector.tolist() for word in ("a", "b c")] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no vectors"),
        ("3 2\na 1 2", "promises 3"),
        ("a 1 2\nb 1", "line 2"),
        ("a 0.1 0.2\nb 0.1 0.2 0.3", "line 2"),
        ("a 1 2\nb nan 1", "line 2"),
        ("a 1,5 2,5", "line 1"),
        ("word", "line 1"),
    ],
)
def test_a_bad_vector_file_is_refused_with_its_line(content, message, tmp_path):
    (tmp_path / "v").write_text(content)
    with pytest.raises(LowrankError, match=message):
        load_vectors(spacy.blank("en"), tmp_path / "v")


@pytest.mark.parametrize("end", [b"", b"\n"])
@pytest.mark.parametrize("width", [1, 2, 300])
def test_binary_word2vec(end, width, tmp_path):
    words = ["café", *(f"w{number}" for number in range(200))]
    table = np.random.default_rng(width).normal(size=(len(words), width)).astype("<f4")
    rows = (
        word.encode() + b" " + row.tobytes() + end for word, row in zip(words, table, strict=True)
    )
    content = f"{len(words)} {width}\n".encode() + b"".join(rows)
    (tmp_path / "v.bin.gz").write_bytes(gzip.compress(content))
    load_vectors(nlp := spacy.blank("en"), tmp_path / "v.bin.gz")
    assert np.array_equal([nlp.vocab[word].vector for word in words], table)
    (tmp_path / "v.bin").write_bytes(content[:-3])
    with pytest.raises(LowrankError, match="promises 201 vectors, and 200"):
        load_vectors(nlp, tmp_path / "v.bin")


@pytest.mark.parametrize(
    ("content", "advice"), [(b"\xba\x16O/\x0c\0\0\0", r"the \.vec"), (pickle.dumps({}), "pickle")]
)
def test_other_binary_files_are_named(content, advice, tmp_path):
    (tmp_path / "v.bin").write_bytes(content)
    with pytest.raises(LowrankError, match=advice):
        load_vectors(spacy.blank("en"), tmp_path / "v.bin")


@pytest.mark.parametrize(("others", "level"), [(1, "INFO"), (5, "WARNING")])
def test_coverage_is_reported(others, level, tmp_path, caplog):
    (tmp_path / "v").write_text("tea 1 2")
    load_vectors(nlp := spacy.blank("en"), tmp_path / "v")
    caplog.set_level("INFO", "spacy_lowrank")
    report_coverage(nlp, "v", ["Tea", "tea", "tea", ".", *["pier"] * others])
    assert f"cover {3 / (3 + others):.1%} " in caplog.text and caplog.records[-1].levelname == level


def test_missing_vectors_are_named(trained):
    with pytest.raises(LowrankError, match="the vocab has none"):
        trained("lowrank_tagger", vectors="static")
    with pytest.raises(LowrankError, match="Put lowrank_encoder"):
        trained("lowrank_parser", vectors="contextual")


def test_each_training_sentence_is_encoded_once(trained, examples):
    nlp = spacy.blank("en")
    encoder = nlp.add_pipe("counting_encoder")
    trained(*NAMES, nlp=nlp, vectors="contextual")
    assert encoder.n_docs == len(examples(nlp))
    assert nlp.evaluate(examples(nlp))["dep_las"] > 0.8


def test_spacys_tok2vec_gives_contextual_vectors(trained, examples):
    nlp = spacy.blank("en")
    nlp.add_pipe("tok2vec")
    trained(*NAMES[:2], nlp=nlp, vectors="contextual")
    assert nlp.evaluate(examples(nlp))["dep_las"] > 0.8


def test_a_frozen_transformer_is_saved_with_the_pipeline(sample_train, small_encoder, tmp_path):
    options = ["-o", tmp_path / "m", "--encoder", small_encoder, "--epochs", 4]
    assert main(["train", *map(str, [sample_train, *options])]) == 0
    nlp = spacy.load(tmp_path / "m", config={"components.lowrank_encoder.pretrained": "gone"})
    doc = nlp(TEXT)
    assert [token.dep_ for token in doc[:3]] == ["det", "nsubj", "ROOT"]
    assert analysis(pickle.loads(pickle.dumps(nlp))(TEXT)) == analysis(doc)
    long = nlp("tea " * 700)
    assert long.tensor.shape == (700, 16) and long.tensor.any(axis=1).all()
    assert [len(doc) for doc in nlp.pipe(["", "\n", "a  b"])] == [0, 1, 3]
    weights = tmp_path / "m" / "lowrank_encoder" / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:-1] + b"?")
    with pytest.raises(LowrankError, match="checksum"):
        spacy.load(tmp_path / "m")


def test_spacy_transformers_gives_contextual_vectors(trained, examples, small_encoder):
    optional_package("spacy_transformers")
    nlp, config = spacy.blank("en"), {"output_hidden_states": True}
    model = {"name": str(small_encoder), "transformer_config": config}
    nlp.add_pipe("transformer", config={"model": model})
    trained(*NAMES[:2], nlp=nlp, vectors="contextual")
    assert nlp.evaluate(examples(nlp))["dep_las"] > 0.8
