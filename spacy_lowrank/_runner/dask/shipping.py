"""Sending a pipeline to each worker once, also to those that join or restart later."""

import hashlib
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from distributed import Client, Worker, WorkerPlugin, get_worker

from spacy_lowrank import __version__
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import load_pipeline


class PackedPipeline(WorkerPlugin):
    """A pipeline's files in memory, so that the checksum is of exactly what workers get.

    As a plugin, it is copied to each worker, where `setup` unpacks it.
    """

    def __init__(self, folder: Path, settings: Mapping[str, object]) -> None:
        # Report a bad pipeline once, here, and not from every worker.
        nlp = load_pipeline(str(folder), settings)
        Annotator(nlp)
        # These are prefixes, since some components add an extension to their file's name.
        parts = ("config.cfg", "meta.json", "tokenizer", "vocab", *nlp.component_names)
        paths = (path for path in folder.rglob("*") if path.is_file())
        names = sorted(path.relative_to(folder).as_posix() for path in paths)
        self.files = {
            name: (folder / name).read_bytes() for name in names if name.startswith(parts)
        }
        self.settings = dict(settings)
        self.client_version = __version__

    def checksum(self) -> str:
        digest = hashlib.sha256(repr((__version__, sorted(self.settings.items()))).encode())
        for name, content in self.files.items():
            digest.update(f"{name} {len(content)}".encode())
            digest.update(content)
        return digest.hexdigest()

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


def annotator_on_worker(name: str) -> Annotator:
    """This thread's annotator for a shipped pipeline. It is loaded at the thread's first task."""
    plugin = get_worker().plugins[name]
    assert isinstance(plugin, PackedPipeline)
    return plugin.annotator()


@contextmanager
def ship(client: Client, pipeline: PackedPipeline) -> Iterator[str]:
    """Install the pipeline on all workers. Tasks carry only the name that this yields."""
    name = f"spacy-lowrank-{uuid4().hex}"
    try:
        try:
            client.register_plugin(pipeline, name=name)
        except Exception as error:
            raise LowrankError(
                f"The cluster could not load the pipeline: {error}. Check that the scheduler and "
                f"every worker have spacy-lowrank {__version__}."
            ) from error
        yield name
    finally:
        # The scheduler may be gone, and the error that says so matters more.
        with suppress(Exception):
            client.unregister_worker_plugin(name)
