"""Resuming a trained pipeline: another scheme is refused, and rehearsal keeps it steady."""

import re

import pytest
import spacy

import spacy_lowrank
from spacy_lowrank._cli import main

COMMANDS = [
    f"{verb} {thing}"
    for verb in ("Heat", "Water", "Dust", "Oil", "Salt", "Top", "Cream", "Slice")
    for thing in ("pans", "leaves", "rolls", "sticks", "strips")
]


def resumed(tmp_path, text, start, *options):
    (path := tmp_path / "corrections.conllu").write_text(text, "utf-8")
    arguments = [path, "--resume", start, "-o", tmp_path / "model", *options]
    return main(["train", *map(str, arguments)])


def test_another_scheme_is_refused_by_name(tmp_path, tiny_pipeline, sample_dev, capsys):
    nlp = spacy_lowrank.load(size="fast", labels="clear")
    texts = re.findall(r"# text = (.*)", sample_dev.read_text("utf-8"))
    spacy_lowrank.write_conllu(nlp.pipe(texts), clear := tmp_path / "clear.conllu")
    assert resumed(tmp_path, clear.read_text("utf-8"), tiny_pipeline) == 1
    error = capsys.readouterr().err
    assert re.search("en_core_web_sm's scheme.*Universal Dependencies.*--labels clear", error)
    assert not (tmp_path / "model").exists()


@pytest.mark.slow
def test_rehearsal_learns_the_corrections_and_forgets_less(tmp_path, checkout):
    rows = "1\t{}\t_\tVERB\tVB\tMood=Imp|VerbForm=Fin\t0\troot\t_\t_\n"
    rows += "2\t{}\t_\tNOUN\tNNS\tNumber=Plur\t1\tobj\t_\t_\n\n"
    corrections = "".join(rows.format(*command.split()) for command in COMMANDS)
    table = (checkout / "corpora" / "plain-english.tsv").read_text("utf-8").splitlines()[1:]
    texts = [row.split("\t")[-1] for row in table]
    (rehearsed := tmp_path / "text.txt").write_text("\n\n".join(texts), "utf-8")

    def labels(nlp, texts):
        return [[(token.tag_, token.dep_) for token in doc] for doc in nlp.pipe(texts)]

    start = spacy_lowrank.load(size="fast")
    before, changed = labels(start, texts), []
    for options in ([], ["--text", rehearsed]):
        assert resumed(tmp_path, corrections, start.path, *options) == 0
        nlp = spacy.load(tmp_path / "model")
        assert labels(nlp, COMMANDS) == [[("VB", "ROOT"), ("NNS", "obj")]] * len(COMMANDS)
        changed.append(sum(a != b for a, b in zip(before, labels(nlp, texts), strict=True)))
    assert changed[1] < changed[0] / 2
