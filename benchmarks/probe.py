"""Measures time and memory from inside a new process. Linux only.

    probe.py REPORT lowrank ARGUMENT...     a spacy-lowrank command
    probe.py REPORT no-tensor ARGUMENT...   the same, and a new labeler gets no tensors
    probe.py REPORT spacy ARGUMENT...       a spaCy command
    probe.py REPORT start MODEL TEXT        loading, the first parse, and each line of TEXT

PROBE_MEMORY_MB caps the process's writable memory.
"""

import json
import os
import resource
import runpy
import sys
import time
from pathlib import Path


def peak_mb() -> float:
    # ru_maxrss would start from the parent's size.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def measure_start(model: str, text: str) -> dict[str, float]:
    start = time.perf_counter()
    import spacy

    import spacy_lowrank
    from spacy_lowrank._data_files import BUNDLED

    size = {str(folder): size for size, folder in BUNDLED.items()}.get(model)
    nlp = spacy_lowrank.load(size=size) if size else spacy.load(model)
    nlp("She saw the man with the telescope.")
    measured = {"first_parse_seconds": time.perf_counter() - start, "loaded_mb": peak_mb()}
    measured["first_parse_cpu"] = time.process_time()
    start, n_words = time.perf_counter(), 0
    with Path(text).open(encoding="utf-8") as lines:
        for doc in nlp.pipe(filter(None, map(str.strip, lines)), disable=["ner"]):
            n_words += len(doc)
    return {**measured, "text_seconds": time.perf_counter() - start, "n_words": n_words}


def leave_out_label_tensors() -> None:
    """No setting does this: `gamma` is the parser's alone. The saved model remembers it."""
    from spacy_lowrank._models.labeler.model import LabelerSpec

    for name, value in {"arc_rank": 0, "chain_rank": 0, "sparse_share": 1.0}.items():
        LabelerSpec.model_fields[name].default = value
    LabelerSpec.model_rebuild(force=True)


def main() -> None:
    report, mode, *arguments = sys.argv[1:]
    if cap := int(os.environ.get("PROBE_MEMORY_MB", 0)):
        resource.setrlimit(resource.RLIMIT_DATA, (cap << 20, cap << 20))
    start, measured = time.perf_counter(), {}
    try:
        if mode == "start":
            measured = measure_start(*arguments)
        else:
            if mode == "no-tensor":
                leave_out_label_tensors()
            sys.argv = [mode, *arguments]
            runpy.run_module("spacy" if mode == "spacy" else "spacy_lowrank", run_name="__main__")
    finally:
        measured.update(
            wall_seconds=time.perf_counter() - start,
            cpu_seconds=time.process_time(),
            peak_mb=peak_mb(),
        )
        Path(report).write_text(json.dumps(measured))


if __name__ == "__main__":
    main()
