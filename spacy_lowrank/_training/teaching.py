"""Making silver data: a slow teacher parses the raw sentences that a quick scout is least sure of.

Each finished step is a file or folder in the work folder, and is not done again.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path

from spacy.language import Language
from tqdm import tqdm

from spacy_lowrank._errors import LowrankError, logger
from spacy_lowrank._formats.chunks import text_chunks
from spacy_lowrank._formats.conll import format_sentence, read_sentences
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.batches import batched
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import assigned_columns, is_pipeline, load_pipeline
from spacy_lowrank._sentences.rows import CONFIDENCES, DEPREL, FORM, HEAD, Sentence, confidence_of
from spacy_lowrank._training import config as configs
from spacy_lowrank._training.data import TrainingData
from spacy_lowrank._training.loop import Trainer
from spacy_lowrank._training.new_labels import has_other_scheme
from spacy_lowrank._training.raw_text import RawText, equal_shares, size_of

_READ_PER_CHOSEN = 2.5  # The scout reads this many words for each that the teacher parses.
_SHARD_WORDS = 30_000
_TEACHER = {"training.max_epochs": 6}
_SCOUT = {"training.max_epochs": 3, "components.lowrank_parser.confidence": True}
_MAX_SENTENCE_WORDS = 70
_RARE = 3  # A word is rare until the student has so many examples of it.


def digest_of(parts: Iterable[object]) -> str:
    """Return a short name that changes with any of the parts."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(repr(part).encode(errors="surrogatepass"))
    return digest.hexdigest()[:12]


def stamps_of(name: str) -> list[tuple[str, int, float]]:
    """Return the name, size and time of a file, or of a folder's files. Other names have none."""
    paths = [Path(name), *sorted(Path(name).rglob("*"))] if name else []
    return [(p.name, p.stat().st_size, p.stat().st_mtime) for p in paths if p.is_file()]


class _Chooser:
    """Ranks sentences by the scout's doubt, and by their words that the student has rarely seen."""

    def __init__(self, treebank: Iterable[Sentence]) -> None:
        self._counts = Counter[str]()
        self._seen: set[int] = set()
        self.note(treebank)

    def note(self, sentences: Iterable[Sentence]) -> None:
        for sentence in sentences:
            self._counts.update(words := _words(sentence))
            self._seen.add(hash(words))

    def _worth(self, sentence: Sentence) -> float:
        words, rows = _words(sentence), sentence.words
        doubt = sum(
            1 - (confidence_of(row, name) or 0) for row in rows for name in CONFIDENCES.values()
        )
        n_rare = sum(word.isalpha() and self._counts[word] < _RARE for word in words)
        # Logs and tables are the most doubtful of all, but the teacher knows them no better.
        prose = min(sum(word[0].isalpha() for word in words) / len(words) / 0.7, 1) ** 4
        return prose * (min(doubt, 0.5 * len(words)) + min(n_rare, 3) / 2) / (len(words) + 1)

    def choose(self, sentences: Iterable[Sentence], share: float) -> list[Sentence]:
        """Return the best new sentences, with at most this share of all words."""
        sentences = list(sentences)
        left, chosen = share * sum(len(sentence.words) for sentence in sentences), []
        for sentence in sorted(sentences, key=self._worth, reverse=True):
            is_new = hash(_words(sentence)) not in self._seen
            if left > 0 and is_new and len(sentence.words) <= _MAX_SENTENCE_WORDS:
                chosen.append(sentence)
                self.note([sentence])
                left -= len(sentence.words)
        return chosen


def _words(sentence: Sentence) -> tuple[str, ...]:
    return tuple(row[FORM].lower() for row in sentence.words)


@dataclass
class Teaching:
    data: TrainingData
    teacher: str  # A pipeline, or an encoder to train one with.
    n_words: int  # The most that it parses.
    lang: str
    work: Path

    @cached_property
    def folder(self) -> Path:
        """Where the work is kept. Other input has another, so nothing stale is ever used."""
        texts = (passage.raw for text in self.data.texts for passage in text.sample(text.n_words))
        stamps = stamps_of(self.teacher)
        treebank = (sentence.words for sentence in self.data.train)
        settings = self.teacher, stamps, self.n_words, self.lang, digest_of(self.data.lexicon)
        return self.work / digest_of([settings, digest_of(treebank), digest_of(texts)])

    def run(self) -> Path:
        """Return a folder with the teacher's parses."""
        silver = self.folder / "silver"
        chooser, shares = _Chooser(self.data.train), equal_shares(self.data.texts, self.n_words)
        if (finished := self.folder / "finished").exists():
            logger.info("The teacher's parses are in %s already.", silver)
            return silver
        teacher, scout = (
            self._teacher(),
            Annotator(self._trained("scout", "fast", _SCOUT), confidence=True),
        )
        silver.mkdir(exist_ok=True)
        logger.info("The teacher parses about %s words into %s", f"{sum(shares):,}", silver)
        with _progress(sum(shares)) as advance:
            for number, (text, passages, share) in enumerate(_shards(self.data.texts, shares)):
                path = silver / f"{number:05}.conllu.gz"
                if path.exists():
                    chooser.note(read_sentences(path))
                else:
                    chunks = text_chunks(text.path, passages, count(1))
                    chosen = chooser.choose((s for c in chunks for s in scout.annotate(c)), share)
                    _write(
                        path, teacher.annotate_sentences(sorted(chosen, key=lambda s: len(s.words)))
                    )
                advance(round(share * sum(map(size_of, passages))))
        if not any(silver.iterdir()):
            raise LowrankError(
                "--text has no sentence that the treebank lacks. Give it other text."
            )
        finished.touch()
        return silver

    def _teacher(self) -> Annotator:
        if not is_pipeline(self.teacher):
            return Annotator(self._trained("teacher", "default", _TEACHER, self.teacher))
        nlp = load_pipeline(self.teacher, {})
        parsers = [name for name in nlp.pipe_names if HEAD in assigned_columns(nlp, name)]
        labels = [row[DEPREL] for s in self.data.train for row in s.words if row[HEAD] != "0"]
        if not parsers or has_other_scheme(nlp, nlp.pipe_names, labels):
            problem = "has other labels than the treebank" if parsers else "has no parser"
            raise LowrankError(
                f"The teacher {self.teacher} {problem}. Give --teacher a pipeline that was trained "
                "on such a treebank, or an encoder such as FacebookAI/xlm-roberta-base."
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        return Annotator(nlp)

    def _trained(self, name: str, shipped: str, settings: dict, encoder: str = "") -> Language:
        folder = self.folder / name
        if not folder.exists():
            logger.info("Training the %s", name)
            config = configs.load_config(shipped, settings, lang=self.lang)
            if encoder:
                configs.use_encoder(config, encoder, quantize=True)
            self.folder.mkdir(parents=True, exist_ok=True)
            unfinished = folder.with_suffix(".unfinished")
            # The scout needs no scores, and the teacher is given its words.
            data = self.data._replace(texts=[]) if encoder else self.data._replace(dev=None)
            Trainer(config, data).train(unfinished, folder.with_suffix(".npz"))
            unfinished.rename(folder)
        return load_pipeline(str(folder), {})


def _shards(
    texts: Sequence[RawText], shares: Sequence[int]
) -> Iterator[tuple[RawText, list[Passage], float]]:
    """Yield the paragraphs to read for each file of parses, and the share of them to choose."""
    for text, n_words in zip(texts, shares, strict=True):
        n_read = min(text.n_words, _READ_PER_CHOSEN * n_words)
        share = n_words / n_read
        for passages in batched(text.sample(n_read), size_of, round(_SHARD_WORDS / share)):
            yield text, passages, share


def _write(path: Path, sentences: Sequence[Sentence]) -> None:
    if sentences:
        with atomic_file(path) as file:
            file.write("".join(map(format_sentence, sentences)).encode())


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to count words with. It moves a bar, or without a terminal logs a line."""
    done = 0
    with tqdm(total=total, desc="Teacher", unit="word", unit_scale=True, disable=None) as bar:

        def advance(n_words: int) -> None:
            nonlocal done
            done += n_words
            bar.update(n_words)
            if bar.disable:
                logger.info("Teacher: %s of %s words", f"{min(done, total):,}", f"{total:,}")

        yield advance
