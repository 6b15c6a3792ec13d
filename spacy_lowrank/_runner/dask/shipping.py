"""Sending a pipeline to each worker once, also to those that join or restart later."""

import hashlib
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from distributed import Client, Worker, WorkerPlugin, get_worker

from spacy_lowrank import __version__
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import load_pipeline


class PackedPipeline:
    """A pipeline's files in memory, so that what is checksummed is what is sent."""

    def __init__(self, folder: Path, settings: Mapping[str, object]) -> None:
        # Fail here, and not on every worker.
        nlp = load_pipeline(str(folder), settings)
        Annotator(nlp)
        # Some components add an extension to their name.
        parts = ("config.cfg", "meta.json", "tokenizer", "vocab", *nlp.component_names)
        paths = (path for path in folder.rglob("*") if path.is_file())
        names = sorted(path.relative_to(folder).as_posix() for path in paths)
        self.files = {
            name: (folder / name).read_bytes() for name in names if name.startswith(parts)
        }
        self.settings = dict(settings)

    def checksum(self) -> str:
        digest = hashlib.sha256(repr((__version__, sorted(self.settings.items()))).encode())
        for name, content in self.files.items():
            digest.update(f"{name} {len(content)}".encode())
            digest.update(content)
        return digest.hexdigest()


@dataclass(frozen=True)
class ShippedPipeline:
    """A small handle that tasks carry in place of the pipeline."""

    name: str

    def annotator(self) -> Annotator:
        """On a worker: this thread's annotator, loaded at its first task."""
        plugin = get_worker().plugins[self.name]
        assert isinstance(plugin, _PipelinePlugin)
        return plugin.annotator()


@contextmanager
def ship(client: Client, pipeline: PackedPipeline) -> Iterator[ShippedPipeline]:
    name = f"spacy-lowrank-{uuid4().hex}"
    try:
        try:
            client.register_plugin(_PipelinePlugin(pipeline), name=name)
        except Exception as error:
            raise LowrankError(
                f"The cluster could not take the model: {error}. Check that the scheduler and "
                f"every worker have spacy-lowrank {__version__}."
            ) from error
        yield ShippedPipeline(name)
    finally:
        # The scheduler may be gone, and the error that says so matters more.
        with suppress(Exception):
            client.unregister_worker_plugin(name)


class _PipelinePlugin(WorkerPlugin):
    def __init__(self, pipeline: PackedPipeline) -> None:
        self.files, self.settings = pipeline.files, pipeline.settings
        self.client_version = __version__

    def setup(self, worker: Worker) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="pipeline-", dir=worker.local_directory))
        self.loaded = threading.local()
        for name, content in self.files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_bytes(content)

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def annotator(self) -> Annotator:
        if self.client_version != __version__:
            raise LowrankError(
                f"A worker has spacy-lowrank {__version__}, and this machine "
                f"{self.client_version}. Install the same version on both."
            )
        if not hasattr(self.loaded, "annotator"):
            nlp = load_pipeline(str(self.folder), self.settings)
            self.loaded.annotator = Annotator(nlp, confidence="confidence" in self.settings)
        return self.loaded.annotator
