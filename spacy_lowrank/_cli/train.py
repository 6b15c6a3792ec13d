"""Train a pipeline on a treebank."""

import argparse
import json
from collections.abc import Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from spacy_lowrank._cli.options import COUNT, FOR_TREEBANKS, add_options, read_options, whole_number
from spacy_lowrank._errors import LowrankError, UsageError, logger
from spacy_lowrank._formats.lexicon import read_lexicon
from spacy_lowrank._formats.options import DEFAULT_OPTIONS
from spacy_lowrank._formats.splits import dev_files, train_files
from spacy_lowrank._formats.treebank import has_values, read_gold, read_with_heads
from spacy_lowrank._io.atomic import check_pipeline_target
from spacy_lowrank._sentences.rows import FORM, HEAD, Sentence

if TYPE_CHECKING:
    from spacy.language import Language
    from thinc.api import Config

    from spacy_lowrank._training.data import TrainingData
    from spacy_lowrank._training.silver import Silver

_SEED = partial(whole_number, least=0, most=2**32 - 1)
# Shipped configs that have a flag of their own, with its help.
_CONFIG_FLAGS = {
    "given-tags": "train no tagger: the input will have the treebank's lemmas, tags and features",
    "relabeler": "train only a relabeler, for input that has tags and heads",
}
_FURTHER_DATA = {
    "--also": ("PATH", "other treebanks, as of a related language, to learn tags and trees from"),
    "--lexicon": ("FILE", "rows of form, lemma and UPOS, perhaps with XPOS; or UniMorph's"),
    "--text": ("PATH", "raw text, for abbreviations, for --teacher, or for --resume to rehearse"),
    "--silver": (
        "PATH",
        "also train on these CoNLL files or folders, as parsed by a better pipeline",
    ),
}
KNOWLEDGE = ("lexicon", "text", "teacher", "teacher_words")
_MODELS = ("teacher", "encoder", "vectors")  # Options that name further sources.
_BUNDLED = "bundled"
_TEACHER_WORDS = 3_000_000
_INFLECTION_SENTENCES = 150_000  # Of the silver data, to collect the forms of words from.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Overrides work as in `spacy train`: --components.lowrank_parser.order 2"
    parser.add_argument(
        "train",
        nargs="+",
        metavar="TRAIN",
        help="a CoNLL or .mrg file, -, or a folder's train files; several count as one treebank",
    )
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder to write")
    parser.add_argument(
        "--dev", help="a treebank to choose the best epoch by (default: TRAIN's dev file)"
    )
    for flag in ("--also", "--silver"):
        _add_paths(parser, flag)
    add_knowledge_arguments(parser)
    parser.add_argument(
        "--roles",
        action="store_true",
        help="also learn semantic roles, from CoNLL-2009 or CoNLL-U Plus; "
        "if they are added to a resumed pipeline, its other components are frozen",
    )
    parser.add_argument(
        "--entities",
        action="store_true",
        help="also learn named entities, from NER= in MISC, a .spacy file, or words with IOB tags; "
        "without trees, they are all that is trained",
    )
    parser.add_argument("--phrases", action="store_true", help="also learn phrase trees, from .mrg")
    heads = parser.add_mutually_exclusive_group()
    heads.add_argument("--dependencies", metavar="FILE", help="the phrase trees' arcs, as CoNLL")
    heads.add_argument(
        "--head-rules", metavar="FILE", help="rules for the heads of phrases (default: Penn's)"
    )
    parser.add_argument("--dev-dependencies", metavar="FILE", help="as --dependencies, for --dev")
    kind = parser.add_mutually_exclusive_group()
    for name, text in _CONFIG_FLAGS.items():
        kind.add_argument(f"--{name}", dest="config", action="store_const", const=name, help=text)
    kind.add_argument("--config", metavar="FILE", help="a config file, or a shipped config's name")
    kind.add_argument(
        "--resume",
        nargs="?",
        const="",
        metavar="MODEL",
        help=f"continue training this pipeline, or `{_BUNDLED}` (default: the one in DIR)",
    )
    dense = parser.add_mutually_exclusive_group()
    dense.add_argument(
        "--encoder", metavar="NAME", help="a Hugging Face encoder, which stays frozen"
    )
    dense.add_argument(
        "--vectors", metavar="FILE", help="word2vec, fastText, GloVe or floret vectors"
    )
    parser.add_argument(
        "--language-model", metavar="FILE", help="a file that `language-model` wrote"
    )
    parser.add_argument("--lang", help="the language's code in spaCy (default: xx, any language)")
    parser.add_argument("--epochs", help="passes over the data (default: 8)", **COUNT)
    parser.add_argument("--seed", type=_SEED, metavar="N", help="the random seed (default: 0)")
    add_options(parser, *FOR_TREEBANKS)
    parser.set_defaults(overrides=[], checkpoint=None)


def _add_paths(parser: argparse.ArgumentParser, flag: str) -> None:
    metavar, text = _FURTHER_DATA[flag]
    parser.add_argument(flag, nargs="+", action="extend", default=[], metavar=metavar, help=text)


def add_knowledge_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options in KNOWLEDGE, which `install` has too."""
    for flag in ("--lexicon", "--text"):
        _add_paths(parser, flag)
    parser.add_argument(
        "--teacher",
        metavar="NAME",
        help="an encoder or a pipeline to parse --text with, whose parses are learned from",
    )
    parser.add_argument(
        "--teacher-words", help=f"the most that it parses (default: {_TEACHER_WORDS:,})", **COUNT
    )


def check_knowledge_arguments(args: argparse.Namespace) -> None:
    if args.teacher is not None and not args.text:
        raise UsageError("--teacher needs --text to parse")
    if args.teacher_words and args.teacher is None:
        raise UsageError("--teacher-words is for --teacher")


def run(args: argparse.Namespace) -> None:
    overrides = _parse_overrides(args.overrides)
    if args.output == "-":
        raise UsageError("a pipeline is a folder, so -o cannot be standard output")
    for option in ("lang", "encoder", "vectors", "language_model"):
        if args.resume is not None and getattr(args, option) is not None:
            flag = "--" + option.replace("_", "-")
            raise UsageError(f"{flag} can't be changed in a resumed pipeline, so leave it out")
    check_knowledge_arguments(args)
    check_pipeline_target(args.output)

    from spacy_lowrank._formats.word_vectors import load_vectors, report_coverage
    from spacy_lowrank._training.card import record_data, record_files
    from spacy_lowrank._training.config import keep_only_entities
    from spacy_lowrank._training.data import TrainingData
    from spacy_lowrank._training.loop import Trainer
    from spacy_lowrank._training.raw_text import RawText
    from spacy_lowrank._training.rehearsal import add_own_parses
    from spacy_lowrank._training.related import Translator
    from spacy_lowrank._training.silver import Silver

    start = _starting_point(args, overrides)
    sentences, dev = _treebanks(args)
    if isinstance(start, dict) and not has_values(sentences, HEAD):
        keep_only_entities(start)
    options = read_options(args)
    silver = Silver(args.silver, options)
    related = [file for path in args.also for file in train_files(path)]
    silver.add(related, options, Translator(sentences if related else ()))
    texts = [RawText(path, options) for path in args.text]
    data = TrainingData(sentences, dev, None, read_lexicon(args.lexicon, args.encoding), texts)
    checkpoint = args.checkpoint
    if args.teacher is not None:
        checkpoint = _teach(args, start, data, silver)
    elif texts and not isinstance(start, dict):
        add_own_parses(start, data, silver)
    trainer = Trainer(start, data._replace(silver=silver if silver.n_words else None))
    if args.vectors is not None:
        load_vectors(trainer.nlp, args.vectors, args.encoding)
        report_coverage(trainer.nlp, args.vectors, (w[FORM] for s in sentences for w in s.words))
    others = {name: getattr(args, name) for name in ("lexicon", "text", "silver")}
    others |= {name: [getattr(args, name)] for name in _MODELS if getattr(args, name)}
    record_data(trainer.nlp, [*(sentence.source for sentence in sentences), *related], others)
    record_files(trainer.nlp, sentences)
    trainer.train(Path(args.output), checkpoint)


def _teach(
    args: argparse.Namespace, start: "Config | Language", data: "TrainingData", silver: "Silver"
) -> Path:
    """Add the teacher's parses to the silver data. Return the path of the student's checkpoint."""
    from spacy_lowrank._training.augmenting import Augmenter
    from spacy_lowrank._training.config import create_pipeline
    from spacy_lowrank._training.inflections import Inflections
    from spacy_lowrank._training.teaching import Teaching, digest_of

    # A mistake in the config must show now, not after the teacher's hours.
    nlp = create_pipeline(start.copy()) if isinstance(start, dict) else start
    output = Path(args.output).resolve()
    work = output.with_name(f"{output.name}.teaching")
    teaching = Teaching(
        data, args.teacher, args.teacher_words or _TEACHER_WORDS, nlp.lang or "xx", work
    )
    silver.add([teaching.run()], DEFAULT_OPTIONS)
    logger.info("%s can be deleted once you want no other student of this teacher.", work)
    parsed = chain(data.train, islice(silver, _INFLECTION_SENTENCES))
    silver.augment(Augmenter(Inflections(parsed, data.lexicon)))
    name = digest_of([nlp.config.to_str(), silver.n_words, args.dev, args.vectors, args.resume])
    return teaching.folder / f"student-{name}.npz"


def _treebanks(args: argparse.Namespace) -> tuple[list[Sentence], list[Sentence] | None]:
    """Read the train set, and the dev set if there is one."""
    options = read_options(args)
    phrases = bool(args.phrases or args.dependencies or args.head_rules)
    train = [file for path in args.train for file in train_files(path, phrases=phrases)]
    dev = [
        file
        for path in ([args.dev] if args.dev else args.train)
        for file in dev_files(path, only_named=not args.dev, phrases=phrases)
    ]
    if args.dev_dependencies and not dev:
        raise UsageError("--dev-dependencies needs the phrase trees of --dev")
    sentences = read_with_heads(train, options, args.dependencies, args.head_rules)
    if args.head_rules and all(sentence.has_rows for sentence in sentences):
        raise UsageError("--head-rules is for phrase trees, and TRAIN has dependencies")
    if not dev:
        return sentences, None
    if args.dependencies and not args.dev_dependencies:  # Rules would give heads of another kind.
        return sentences, read_gold(dev, options)
    return sentences, read_with_heads(dev, options, args.dev_dependencies, args.head_rules)


def _starting_point(args: argparse.Namespace, overrides: dict[str, object]) -> "Config | Language":
    """The config of a new pipeline, or the trained pipeline to resume."""
    from spacy_lowrank._runner.pipelines import (
        ENTITIES_FACTORY,
        PHRASES_FACTORY,
        ROLES_FACTORY,
        find_pipeline,
    )
    from spacy_lowrank._training import config as configs

    added = [PHRASES_FACTORY] * args.phrases + [ROLES_FACTORY] * args.roles
    added += [ENTITIES_FACTORY] * args.entities
    options = {"epochs": args.epochs, "seed": args.seed, "added": added}
    if args.resume is None:
        config = configs.load_config(args.config or "default", overrides, lang=args.lang, **options)
        if args.encoder is not None:
            configs.use_encoder(config, args.encoder)
        if args.vectors is not None:
            configs.use_vectors(config, "static")
        if args.language_model is not None:
            configs.use_language_model(config, args.language_model)
        return config
    model = args.resume or args.output
    try:
        folder = find_pipeline(None if model == _BUNDLED and not Path(model).exists() else model)
    except LowrankError as error:
        if not args.resume and not Path(model).exists():
            raise LowrankError(
                f"{model}: no pipeline to resume. Correct -o, or name one after --resume."
            ) from None
        raise LowrankError(str(error).replace(" -m ", " --resume ")) from None
    return configs.load_trained(folder, overrides, **options)


def _parse_overrides(arguments: Sequence[str]) -> dict[str, object]:
    """Read `--section.key value` and `--section.key=value`. A flag with no value means true."""
    overrides: dict[str, object] = {}
    pending = list(arguments)
    while pending:
        flag, equals, value = pending.pop(0).partition("=")
        if not flag.startswith("--") or "." not in flag:
            raise UsageError(f"unrecognized argument: {flag}")
        if not equals:
            value = pending.pop(0) if pending and not pending[0].startswith("--") else "true"
        try:
            overrides[flag[2:]] = json.loads(value)
        except ValueError:
            overrides[flag[2:]] = value
    return overrides
