"""All that is public. A name may be added here, but never removed or renamed."""

import inspect
import pkgutil
import re
from importlib.metadata import distribution

import pytest
import spacy
from spacy.pipeline import Pipe, TrainablePipe

import spacy_lowrank
from spacy_lowrank._cli import build_parser
from spacy_lowrank._components.tools.alternatives import Tree
from spacy_lowrank._components.tools.explanations import Explanation
from spacy_lowrank._data_files import data_folder

SHARED = "vectors seed threads"
SETTINGS = {
    "lowrank_parser": f"""attributes order gamma rank decoder start restarts projective
        crossing_threshold global_features label_model reader_width reader_depth reader_weight
        prune_ratio prune_heads joint_tags confidence unique_labels beam_width scheme {SHARED}""",
    "lowrank_roles": f"attributes beam_width rank given_predicates {SHARED}",
    "lowrank_phrases": "attributes arcs seed threads",
    "tree_relabeler": f"attributes unique_labels {SHARED}",
    "lowrank_tagger": f"overwrite scheme {SHARED}",
    "lowrank_lemmatizer": "overwrite scheme seed threads",
    "lowrank_entities": f"attributes {SHARED}",
    "clear_labels": "",
    "lowrank_enhancer": "",
    "lowrank_encoder": "pretrained layers quantize",
}
PARSER_METHODS = {
    "k_best": "doc k",
    "parse_constrained": "doc heads labels spans",
    "explain": "doc token rival",
    "neighbors": "word docs k",
    "count_local_optima": "doc most",
    "initialize": "get_examples nlp language_model",
}
READING = "--encoding --conll09"
TRACING = "--id-column --offsets"
ASKING = f"--text -m --model --input-format --text-column {READING}"
CLUSTER = f"-o --output -m --model --scheduler --workers --input-format --text-column {READING}"
FLAGS = {
    "parse": f"""{ASKING} {TRACING} -o --output --format --decoder --threads --confidence
        --keep-given --size --labels --roles --entities --enhanced --meta-columns""",
    "evaluate": f"""-m --model --system --raw-text --json --decoder --threads --skip-invalid
        --given-predicates --size {READING}""",
    "train": f"""-o --output --dev --given-tags --relabeler --config --resume --encoder --vectors
        --lexicon --text --teacher --teacher-words --also --entities
        --silver --language-model --lang --epochs --seed --skip-invalid {READING}
        --roles --phrases --dependencies --dev-dependencies --head-rules""",
    "convert": f"--n-sents --skip-invalid {READING}",
    "download": "-o --output --mirror --release",
    "install": """--name --wheel --size --mirror --release --lexicon --text --teacher
        --teacher-words""",
    "parse-corpus": f"""{CLUSTER} {TRACING} --decoder --confidence --size --labels --roles
        --entities --enhanced --meta-columns""",
    "language-model": f"{CLUSTER} --parsed --agree-with --min-count",
    "review": f"-m --model --folds --top --only -o --output --skip-invalid {READING}",
    "k-best": f"{ASKING} {TRACING} -k -o --output --format",
    "explain": f"{ASKING} --rival --sentence --json",
    "neighbors": f"{ASKING} -k",
    "compile": "-m --model --decoder --confidence",
}


def parameters(function):
    return " ".join(inspect.signature(function).parameters)


def test_the_package():
    functions = {
        "load": "size labels roles entities enhanced kwargs",
        "read_conllu": "path vocab n_sents encoding conll09 skip_invalid",
        "write_conllu": "docs path root_label",
    }
    assert set(spacy_lowrank.__all__) == {"LowrankError", "__version__", *functions}
    assert {name: parameters(getattr(spacy_lowrank, name)) for name in functions} == functions
    assert all(module.name[0] == "_" for module in pkgutil.iter_modules(spacy_lowrank.__path__))


def test_registered_names_and_configs():
    functions = [
        f"spacy_lowrank.{n}.v1" for n in ("Corpus", "EnglishTokenizer", "EpochBatcher", "Tokenizer")
    ]
    names = {point.name for point in distribution("spacy-lowrank").entry_points}
    assert names == {"spacy-lowrank", *SETTINGS, *functions}
    configs = {path.stem for path in data_folder("configs").glob("*.cfg")}
    assert configs == {
        "default",
        "entities",
        "fast",
        "given-tags",
        "morphologizer",
        "relabeler",
        "transformer",
        "roles",
        "phrases",
    }


@pytest.mark.parametrize("factory", SETTINGS)
def test_a_components_settings_and_methods(factory, checkout):
    pipe = spacy.blank("en").add_pipe(factory)
    assert set(pipe.cfg) == set(SETTINGS[factory].split())
    own = {name for name in dir(pipe) if name[0] != "_"} - {*dir(TrainablePipe), *dir(Pipe)}
    methods = set(PARSER_METHODS) - {"initialize"} if factory == "lowrank_parser" else set()
    assert own - {"cfg", "name", "skipped", "vocab"} == methods
    assert set(pipe.cfg) <= set(re.findall(r"`(\w+)`", (checkout / "docs/settings.md").read_text()))


def test_the_parsers_tools():
    parser = spacy.blank("en").add_pipe("lowrank_parser")
    assert {name: parameters(getattr(parser, name)) for name in PARSER_METHODS} == PARSER_METHODS
    assert Tree._fields == ("heads", "labels", "score")
    assert Explanation._fields == ("head", "rival", "margin", "terms", "changes")
    assert all(map(spacy.tokens.Token.has_extension, ("head_confidence", "label_confidence")))
    assert spacy.tokens.Span.has_extension("certified")


def test_commands_and_flags(checkout):
    commands = build_parser()._subparsers._group_actions[0].choices
    found = {name: set(c._option_string_actions) - {"-h", "--help"} for name, c in commands.items()}
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}
    manual = " ".join(path.read_text() for path in checkout.glob("docs/*.md"))
    assert set().union(*found.values()) <= set(re.findall(r"--?[a-z][\w-]*", manual))
