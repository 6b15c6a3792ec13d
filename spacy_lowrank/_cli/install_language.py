"""The steps of `install de`: choosing a treebank, downloading it, training and testing.

Their results are kept in the user's cache folder, so that a second run does none of them again.
"""

import argparse
import random
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from spacy_lowrank import __version__
from spacy_lowrank._cli import download, train
from spacy_lowrank._errors import InputError, LowrankError, logger
from spacy_lowrank._formats.chunks import raw_text_chunks
from spacy_lowrank._formats.conll import format_sentence, read_sentences
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.treebank import has_values, read_gold
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.catalogue import Treebank
from spacy_lowrank._io.credits import allows_commercial_use, readme_fields
from spacy_lowrank._io.fetching import NotFoundError
from spacy_lowrank._io.machine import usable_cores
from spacy_lowrank._kernels.cache import user_folder
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import load_pipeline
from spacy_lowrank._sentences.rows import HEAD, LEMMA
from spacy_lowrank._training.card import record_scores
from spacy_lowrank._training.saving import save_pipeline
from spacy_lowrank._training.teaching import digest_of, stamps_of

# A larger treebank is sampled, which bounds the time and the memory.
_MAX_WORDS, _MAX_DEV_WORDS = 750_000, 30_000
_SHOWN = ("words", "sentences", "upos", "ufeats", "lemmas", "uas", "las")
_SPACY_CODES = {"no": "nb"}
_LENIENT = ReadOptions(skip_invalid=True)


class _UnusableError(LowrankError):
    """A treebank can't be trained on, and another may do."""


def trained_pipeline(candidates: Sequence[Treebank], args: argparse.Namespace) -> tuple[Path, Path]:
    """Return the folders of a pipeline and of its treebank, which is the first usable candidate."""
    problems = []
    for number, treebank in enumerate(candidates):
        work = (
            user_folder() / "installs" / digest_of([treebank.repository, args.mirror, args.release])
        )
        _announce(treebank, candidates[number + 1 :])
        if not _model_folder(work, args).exists():
            _estimate_time(treebank, args)
        try:
            folder = _downloaded(treebank, work, args)
            _check(folder, needs_lemmas=any(other.has_lemmas for other in candidates[number + 1 :]))
        except _UnusableError as error:
            problems.append(f"{treebank.name or treebank.repository}: {error}")
            logger.warning("%s", problems[-1])
            continue
        return _trained(folder, work, args), folder
    raise LowrankError(
        f"No treebank can be trained on. {' '.join(problems)} Try another --release or --mirror, "
        "or `train` on files of your own and install that folder."
    )


def _announce(treebank: Treebank, others: Sequence[Treebank]) -> None:
    size = f", {treebank.words:,} words of {', '.join(treebank.genres)}" * bool(treebank.words)
    licence = treebank.licence or "stated in its README"
    logger.info(
        "The treebank is %s (%s%s). Its licence is %s.",
        treebank.name,
        treebank.repository,
        size,
        licence,
    )
    if treebank.licence and not allows_commercial_use(treebank.licence):
        free = [other.name for other in others if allows_commercial_use(other.licence)]
        rest = (
            f"{', '.join(free)} allows it, but suits general text less."
            if free
            else "No other choice does."
        )
        logger.warning("That licence does not allow commercial use. %s", rest)


def _estimate_time(treebank: Treebank, args: argparse.Namespace) -> None:
    # Two cores take about a minute for a small treebank, and 100 seconds for each 100,000 words.
    seconds = (60 + min(treebank.words, _MAX_WORDS) / 1000) * (1 if usable_cores() > 1 else 1.6)
    teaching = ", and the teacher up to two hours more" * (args.teacher is not None)
    logger.info("Training takes about %d minutes%s.", round(seconds / 60) + 1, teaching)


def _downloaded(treebank: Treebank, work: Path, args: argparse.Namespace) -> Path:
    if not (done := work / "downloaded").exists():
        try:
            folder = download.download(
                treebank, argparse.Namespace(**{**vars(args), "output": work})
            )
        except LowrankError as error:
            if isinstance(error.__cause__, NotFoundError):
                raise _UnusableError("the server does not have it.") from error
            raise
        with atomic_file(done) as file:
            file.write(folder.name.encode())
    return work / done.read_text()


def _files(folder: Path, split: str) -> list[Path]:
    return sorted(folder.glob(f"*-ud-{split}*.conllu"))


def _check(folder: Path, needs_lemmas: bool) -> None:
    if not (files := _files(folder, "train")):
        raise _UnusableError("it has no train set.")
    if download.lacks_words(files[0]) or readme_fields(folder).get("Includes text") == "no":
        raise _UnusableError("it comes without its text.")
    try:
        first = list(islice(read_sentences(files[0]), 200))
    except InputError as error:
        raise _UnusableError(str(error)) from None
    for column, name in ((HEAD, "trees"), *[(LEMMA, "lemmas")] * needs_lemmas):
        if not has_values(first, column):
            raise _UnusableError(f"it has no {name}.")


def _sampled(files: Sequence[Path], most_words: int) -> list[Path]:
    """Return the files, or if they have too many words, a file with a sample of their sentences."""
    n_words = 0
    for path in files:
        with path.open("rb") as lines:
            n_words += sum(line[:1].isdigit() for line in lines)
    if n_words <= most_words:
        return list(files)
    sample = files[0].with_name(
        re.sub(r"-ud-(train|dev).*", r"-ud-sample-of-\1.conllu", files[0].name)
    )
    if not sample.exists():
        logger.info("Taking about %s of the %s words", f"{most_words:,}", f"{n_words:,}")
        rng = random.Random(0)
        with atomic_file(sample) as file:
            for sentence in (s for path in files for s in read_sentences(path)):
                file.write(
                    format_sentence(sentence).encode() * (rng.random() < most_words / n_words)
                )
    return [sample]


def _model_folder(work: Path, args: argparse.Namespace) -> Path:
    given = [*args.text, *args.lexicon, args.teacher or ""]
    return work / digest_of([__version__, given, *map(stamps_of, given), args.teacher_words])


def _trained(folder: Path, work: Path, args: argparse.Namespace) -> Path:
    if (model := _model_folder(work, args)).exists():
        logger.info("It is trained already, in %s.", model)
        return model
    code = folder.name.partition("_")[0]
    unfinished = model.with_suffix(".training")
    arguments = [*_sampled(_files(folder, "train"), _MAX_WORDS), "-o", unfinished, "--skip-invalid"]
    arguments += ["--lang", _SPACY_CODES.get(code, code)]
    arguments += [
        a for dev in _sampled(_files(folder, "dev"), _MAX_DEV_WORDS)[:1] for a in ("--dev", dev)
    ]
    train.add_arguments(parser := argparse.ArgumentParser())
    options = parser.parse_args(list(map(str, arguments)))
    options.checkpoint = model.with_suffix(".npz")
    vars(options).update({name: getattr(args, name) for name in train.KNOWLEDGE})
    train.run(options)
    nlp = load_pipeline(str(unfinished), {})
    if tests := _files(folder, "test"):
        gold, annotator = read_gold(list(map(str, tests)), _LENIENT), Annotator(nlp)
        parsed = [
            s for chunk in raw_text_chunks("the test set", gold) for s in annotator.annotate(chunk)
        ]
        scores = annotator.score(gold, parsed)
        record_scores(nlp, {name: scores[name] for name in _SHOWN}, "the test set's raw text")
    nlp.meta["lang"] = code  # The package's name starts with it, also if spaCy lacks the language.
    save_pipeline(nlp, unfinished)
    unfinished.rename(model)
    return model
