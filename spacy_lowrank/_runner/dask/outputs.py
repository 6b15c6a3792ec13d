"""The output folder of `parse-corpus`, with the progress records that let a run resume.

For each input, a hidden folder holds a record and, until the output is complete, a partial file.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePosixPath

import locket

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.lines import COMPRESSED_SUFFIXES, Source
from spacy_lowrank._io.names import distinct_names
from spacy_lowrank._runner.dask.inputs import InputFile

STATE_FOLDER = ".parse-corpus"


@dataclass
class Record:
    """The progress on one input. It is saved as JSON under these keys."""

    source: str  # The input: see `_source_name`.
    name: str  # The output's path within the folder.
    input: str = ""  # The input's checksum.
    recipe: str = ""  # The pipeline's checksum, with the options.
    n_chunks: int = 0
    n_bytes: int = 0  # Of output.
    is_complete: bool = False
    # As in a Source. They are kept, so that IDs stay as they are when other inputs are added.
    document: str = ""
    has_company: bool = False


class Output:
    """One input's output. Chunks are appended to a partial file, which is renamed at the end."""

    def __init__(self, folder: Path, file: InputFile, record: Record) -> None:
        self.file = file
        self.record = record
        self.path = folder / record.name
        self._record_path = _record_path(folder, record.source)
        self._partial_path = self._record_path.with_suffix(".part")

    @property
    def source(self) -> Source:
        record = self.record
        return replace(self.file.source, document=record.document, has_company=record.has_company)

    def resume(self, recipe: str) -> None:
        """Keep earlier work if the input, the recipe and the bytes written are unchanged."""
        record = self.record
        checksum = self.file.checksum()
        if (record.input, record.recipe) == (checksum, recipe):
            if record.is_complete and _size(self.path) == record.n_bytes:
                return
            if not record.is_complete and _size(self._partial_path) >= record.n_bytes:
                return
        self.record = replace(
            record, input=checksum, recipe=recipe, n_chunks=0, n_bytes=0, is_complete=False
        )

    def append(self, content: bytes) -> None:
        self._write(content)
        self.record.n_chunks += 1
        self._save_record()

    def finish(self) -> None:
        self._write(b"")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._partial_path.replace(self.path)
        if self.file.address == os.path.realpath(self.path):  # The output replaced its input.
            self.record.input = self.file.checksum()
        self.record.is_complete = True
        self._save_record()

    def _write(self, content: bytes) -> None:
        with self._partial_path.open("ab") as file:
            # Any bytes beyond the recorded size are from an interrupted run.
            file.truncate(self.record.n_bytes)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        self.record.n_bytes += len(content)

    def _save_record(self) -> None:
        with atomic_file(self._record_path) as file:
            file.write(json.dumps(asdict(self.record)).encode())


@contextmanager
def open_outputs(folder: Path, files: list[InputFile]) -> Iterator[list[Output]]:
    """An Output for each distinct input. The folder is locked against a second run."""
    if folder.exists() and not folder.is_dir():
        raise LowrankError(f"{folder} is a file. Give -o a folder.")
    (folder / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(folder / STATE_FOLDER / "lock", timeout=0))
        except locket.LockError:
            raise LowrankError(
                f"{folder}: another parse-corpus is writing here. Wait for it, or choose another."
            ) from None
        yield _assign_outputs(folder.resolve(), files)


def _assign_outputs(folder: Path, files: list[InputFile]) -> list[Output]:
    records = {record.source: record for record in _read_records(folder / STATE_FOLDER)}
    sources: dict[str, InputFile] = {}
    for file in files:
        sources.setdefault(source := _source_name(file, folder), file)
        # Migrate an older record, whose source lacks its archive or host.
        if source not in records and file.container and file.inner_address in records:
            records[source] = replace(records.pop(file.inner_address), source=source)
            _record_path(folder, file.inner_address).unlink()
    # An output path belongs to the input that had it in an earlier run, else to the input file
    # that is at that path, if any.
    owners = {source.casefold(): source for source in sources}
    owners |= {record.name.casefold(): record.source for record in records.values()}
    earlier_outputs = {record.name for record in records.values() if record.name != record.source}
    outputs = []
    for source, file in sources.items():
        if source in earlier_outputs or source.startswith(f"{STATE_FOLDER}/"):
            continue
        if source not in records:
            name = _output_name(file.relative_name)
            if owners.setdefault(name.casefold(), source) != source:
                name = f"{name.rpartition('.')[0]}-{_digest(source)[:8]}.conllu"
            records[source] = Record(source, name)
        outputs.append(Output(folder, file, records[source]))
    new = [output for output in outputs if not output.record.document]
    places = [(output.file.full_path, output.file.relative_name) for output in new]
    taken = [record.document for record in records.values()]
    for output, name in zip(new, distinct_names(places, taken), strict=True):
        output.record.document = name
        output.record.has_company = len(records) > 1 or not output.file.found.is_named
    return outputs


def _source_name(file: InputFile, folder: Path) -> str:
    """A local file's path relative to the output folder, so that both can be moved together."""
    with suppress(ValueError):  # On Windows, no path leads from one drive to another.
        if file.is_local:
            return Path(os.path.relpath(file.address, folder)).as_posix()
    return file.address


def _output_name(input_name: str) -> str:
    path = PurePosixPath(input_name)
    if path.suffix.lower() in COMPRESSED_SUFFIXES:
        path = path.with_suffix("")
    return str(path) if path.suffix.lower() == ".conllu" else f"{path}.conllu"


def _read_records(state: Path) -> Iterator[Record]:
    for path in sorted(state.glob("*.json")):
        with suppress(ValueError, TypeError):  # If it is damaged, its input is parsed again.
            yield Record(**json.loads(path.read_bytes()))


def _record_path(folder: Path, source: str) -> Path:
    return folder / STATE_FOLDER / f"{_digest(source)}.json"


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else -1
