import errno
import json
import re

import pytest
import spacy
from spacy.language import Language

from spacy_lowrank._cli import main
from spacy_lowrank._components.tokenizer import LEARNED_TOKENIZER
from spacy_lowrank._training import loop
from spacy_lowrank._training.loop import TRAINING_KEY, Trainer

pytestmark = pytest.mark.slow

CYCLE = "1\ta\ta\tDET\t_\t_\t2\tdet\t_\t_\n2\tb\tb\tNOUN\t_\t_\t1\tnsubj\t_\t_\n\n"
NEURAL_CONFIG = """
[nlp]
pipeline = ["tok2vec", "morphologizer"]
[components]
[components.tok2vec]
factory = "tok2vec"
[components.morphologizer]
factory = "morphologizer"
[components.morphologizer.model]
@architectures = "spacy.Tagger.v2"
[components.morphologizer.model.tok2vec]
@architectures = "spacy.Tok2VecListener.v1"
width = 96
"""


@pytest.fixture
def output(tmp_path):
    return tmp_path / "model"


@pytest.fixture
def train(sample_train, output):
    def run(*options, treebank=sample_train, to=output):
        return main(["train", str(treebank), "-o", str(to), *map(str, options)])

    return run


def training_record(folder):
    return spacy.load(folder).meta[TRAINING_KEY]


def test_the_default_pipeline_parses_raw_text(train, output, sample_dev, capsys):
    assert train("--dev", sample_dev, "--lang", "en") == 0
    nlp = spacy.load(output)
    assert nlp.pipe_names == ["lowrank_tagger", "lowrank_parser", "lowrank_lemmatizer"]
    doc = nlp("The dog sleeps under the old tree.")
    assert [token.head.i for token in doc] == [1, 2, 2, 6, 6, 6, 2, 2]
    assert [chunk.text for chunk in doc.noun_chunks] == ["The dog", "the old tree"]
    assert (doc[1].pos_, doc[1].tag_, str(doc[1].morph)) == ("NOUN", "NN", "Number=Sing")
    assert nlp.config["nlp"]["tokenizer"]["@tokenizers"] == LEARNED_TOKENIZER
    assert "harbour" not in (output / "vocab" / "strings.json").read_text()
    printed = capsys.readouterr()
    assert not printed.out
    assert len(re.findall(r"Epoch \d/8 .* LAS [\d.]+  UAS [\d.]+  UPOS", printed.err)) == 8


@pytest.mark.parametrize(
    ("options", "pipeline"),
    [
        ([], ["lowrank_tagger", "lowrank_parser", "lowrank_lemmatizer"]),
        (["--given-tags"], ["lowrank_parser"]),
        (["--relabeler"], ["tree_relabeler"]),
    ],
)
def test_dev_scores_are_those_of_evaluate(train, output, sample_dev, capsys, options, pipeline):
    assert train("--dev", sample_dev, "--epochs", 2, *options) == 0
    assert spacy.load(output).pipe_names == pipeline
    assert main(["evaluate", str(sample_dev), "-m", str(output), "--json"]) == 0
    las = json.loads(capsys.readouterr().out)["las"]
    assert las == pytest.approx(training_record(output)["dev"]["las"], abs=0.01)
    assert las > 60


def test_the_best_epoch_is_kept(train, output, sample_dev, monkeypatch):
    scores = iter([50.0, 70.0, 60.0])
    monkeypatch.setattr(loop, "dev_scores", lambda nlp, gold: {"las": next(scores)})
    assert train("--relabeler", "--dev", sample_dev, "--epochs", 3) == 0
    assert training_record(output) == {"epoch": 2, "dev": {"las": 70.0}}


def test_without_a_dev_set_the_last_epoch_is_kept(train, output):
    assert train("--relabeler", "--epochs", 3) == 0
    assert training_record(output)["epoch"] == 3


def test_the_seed_decides_the_weights(train, tmp_path):
    def weights(name, seed):
        assert train("--given-tags", "--epochs", 1, "--seed", seed, to=tmp_path / name) == 0
        return spacy.load(tmp_path / name).get_pipe("lowrank_parser").to_bytes(exclude=["vocab"])

    assert weights("first", 1) == weights("again", 1) != weights("other", 2)


def test_overrides_reach_the_saved_config(train, output):
    parser = "--components.lowrank_parser"
    assert train("--given-tags", f"{parser}.order", 1, "--training.max_epochs=1") == 0
    assert spacy.load(output).config["components"]["lowrank_parser"]["order"] == 1
    assert training_record(output)["epoch"] == 1


def test_spacys_neural_components_learn_in_our_loop(train, output, sample_dev, tmp_path):
    config = tmp_path / "neural.cfg"
    config.write_text(NEURAL_CONFIG)
    assert train("--config", config, "--dev", sample_dev, "--epochs", 6) == 0
    assert training_record(output)["dev"]["upos"] > 60
    assert spacy.load(output)("The dog")[0].pos_ == "DET"


def test_a_frozen_component_keeps_its_weights(train, output, tmp_path):
    assert train("--epochs", 1, to=tmp_path / "source") == 0
    config = spacy.util.load_config(tmp_path / "source" / "config.cfg")
    config["components"]["lowrank_tagger"] = {"source": str(tmp_path / "source")}
    config["training"]["frozen_components"] = ["lowrank_tagger"]
    config.to_disk(tmp_path / "frozen.cfg")
    assert train("--config", tmp_path / "frozen.cfg", "--epochs", 2) == 0
    before, after = (
        spacy.load(folder).get_pipe("lowrank_tagger").to_bytes(exclude=["vocab"])
        for folder in (tmp_path / "source", output)
    )
    assert before == after


def test_a_language_that_spacy_lacks_is_trained_as_xx(train, output, capsys):
    assert train("--relabeler", "--epochs", 1, "--lang", "wo") == 0
    assert spacy.load(output).lang == "xx"
    assert "no language 'wo'" in capsys.readouterr().err


def test_a_treebank_that_splits_as_spacy_does_keeps_spacys_tokenizer(train, output, tmp_path):
    treebank = tmp_path / "hyphens.conllu"
    treebank.write_text(
        "1\tco\t_\tX\t_\t_\t3\tcompound\t_\tSpaceAfter=No\n"
        "2\t-\t_\tPUNCT\t_\t_\t3\tpunct\t_\tSpaceAfter=No\n"
        "3\tauthor\t_\tNOUN\t_\t_\t0\troot\t_\t_\n\n"
    )
    assert train("--lang", "en", "--epochs", 1, treebank=treebank) == 0
    assert [token.text for token in spacy.load(output)("co-author")] == ["co", "-", "author"]


def test_ctrl_c_leaves_the_best_epoch_so_far(train, output, monkeypatch, capsys):
    run_epoch = Trainer._run_epoch

    def interrupted(self, title, shuffler):
        if title.startswith("Epoch 3"):
            raise KeyboardInterrupt
        run_epoch(self, title, shuffler)

    monkeypatch.setattr(Trainer, "_run_epoch", interrupted)
    assert train("--relabeler") == 130
    assert training_record(output)["epoch"] == 2
    assert f"Kept epoch 2 in {output}" in capsys.readouterr().err


def test_a_full_disk_leaves_the_epoch_before(train, output, monkeypatch, capsys):
    to_disk = Language.to_disk

    def filling_up(self, path):
        if output.exists():
            (path / "meta.json").write_text("{")
            raise OSError(errno.ENOSPC, "No space left on device")
        to_disk(self, path)

    monkeypatch.setattr(Language, "to_disk", filling_up)
    assert train("--relabeler") == 1
    assert "No space left" in capsys.readouterr().err
    assert training_record(output)["epoch"] == 1
    assert list(output.parent.iterdir()) == [output]


def test_a_folder_that_is_no_pipeline_is_left_alone(train, output, capsys):
    output.mkdir()
    (output / "thesis.tex").write_text("years of work")
    assert train() == 1
    assert "not a spaCy pipeline" in capsys.readouterr().err
    assert [path.name for path in output.iterdir()] == ["thesis.tex"]


def test_bad_trees_stop_training_unless_skipped(train, output, sample_train, tmp_path, capsys):
    treebank = tmp_path / "bad.conllu"
    treebank.write_text(CYCLE + sample_train.read_text())
    assert train("--relabeler", treebank=treebank) == 1
    assert "cycle" in capsys.readouterr().err
    assert not output.exists()
    assert train("--relabeler", "--epochs", 1, "--skip-invalid", treebank=treebank) == 0
    assert "60 sentences" in capsys.readouterr().err


def test_a_legacy_code_page_needs_its_name(train, sample_train, tmp_path, capsys):
    treebank = tmp_path / "legacy.conllu"
    treebank.write_text(sample_train.read_text().replace("Ines", "Inès"), "cp1252")
    assert train("--relabeler", treebank=treebank) == 1
    assert "--encoding" in capsys.readouterr().err
    assert train("--relabeler", "--epochs", 1, "--encoding", "cp1252", treebank=treebank) == 0


def test_words_without_a_head_are_counted_once(train, sample_train, tmp_path, capsys):
    treebank = tmp_path / "partial.conllu"
    treebank.write_text(sample_train.read_text() + re.sub(r"\t\d\t\w+\t_", "\t_\t_\t_", CYCLE))
    assert train("--given-tags", "--epochs", 2, treebank=treebank) == 0
    assert capsys.readouterr().err.count("lowrank_parser skips 2 words") == 1


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--config", "absent.cfg"], 1, "given-tags"),
        (["--components.lowrank_parser.order", 7], 1, "order"),
        (["--components.lowrank_parser.odrer", 2], 1, "odrer"),
        (["--components.absent.order", 2], 1, "absent"),
        (["--training.dropout", "high"], 1, "dropout"),
        (["--training.max_epochs", -1], 1, "max_epochs"),
        (["--epoch", 3], 2, "--epoch"),
        (["--seed", "x"], 2, "--seed"),
        (["--given-tags", "--relabeler"], 2, "not allowed"),
    ],
)
def test_wrong_settings_are_refused_by_name(train, output, capsys, options, status, message):
    assert train(*options) == status
    error = capsys.readouterr().err
    assert message in error
    assert "SPACY_LOWRANK_DEBUG" not in error
    assert not output.exists()


@pytest.fixture
def treebank_folder(tmp_path, sample_train, sample_dev):
    folder, blocks = tmp_path / "UD_Test-Test", sample_train.read_text().split("\n\n")
    (folder / "not-to-release").mkdir(parents=True)
    (folder / "xx-ud-train-a.conllu").write_text("\n\n".join(blocks[:20]) + "\n\n")
    (folder / "xx-ud-train-b.conllu").write_text("\n\n".join(blocks[20:]))
    (folder / "xx-ud-dev.conllu").write_text(sample_dev.read_text())
    for name in ("xx-ud-test.conllu", "not-to-release/train.conllu"):
        (folder / name).write_text("1\tunreadable")
    return folder


def test_a_treebanks_folder_is_read_by_its_splits(train, treebank_folder, capsys):
    assert train("--epochs", 1, treebank=treebank_folder) == 0
    printed = capsys.readouterr().err
    assert "Train set: xx-ud-train-a.conllu, xx-ud-train-b.conllu\n" in printed
    assert "Dev set: xx-ud-dev.conllu\n" in printed
    assert "Test set, not used: xx-ud-test.conllu\n" in printed
    assert "on 60 sentences" in printed
    assert "also in the training set" not in printed
    assert re.search(
        r"gold words +raw text\nWords +given +[\d.]+\n(.*\n)*LEMMAS +[\d.]+ +[\d.]+", printed
    )


def test_spacys_corpus_reads_a_folder_by_its_splits_too(treebank_folder):
    create = spacy.registry.readers.get("spacy_lowrank.Corpus.v1")
    sizes = [len(create(treebank_folder, split=s)(spacy.blank("xx"))) for s in ("train", "dev")]
    assert sizes == [60, 15]


def test_a_folder_without_a_train_file_is_refused(train, treebank_folder, capsys):
    for file in treebank_folder.glob("*train*"):
        file.unlink()
    assert train(treebank=treebank_folder) == 1
    assert "has no train file, only xx-ud-dev.conllu, xx-ud-test.conllu" in capsys.readouterr().err


def test_dev_sentences_in_the_training_set_get_a_warning(train, sample_train, capsys):
    assert train("--relabeler", "--epochs", 1, "--dev", sample_train) == 0
    printed = capsys.readouterr().err
    assert "60 of the 60 dev sentences are also in the training set" in printed
    assert "raw text" not in printed


def test_a_treebank_without_words_is_refused_by_name(train, sample_train, tmp_path, capsys):
    path = tmp_path / "xx_secret-ud-train.conllu"
    path.write_text(re.sub(r"(?m)^([\d-]+)\t[^\t]+", r"\1\t_", sample_train.read_text()))
    assert train(treebank=path) == 1
    assert "xx_secret-ud-train.conllu: this treebank has _ in place" in capsys.readouterr().err
