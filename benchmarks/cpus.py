"""The bundled pipelines and their network on each of the x86 paths that this CPU can run.

    python benchmarks/cpus.py treebanks/en_ewt

numba is told which CPU to compile for, in a process for each. spaCy and ONNX Runtime are not, and
so use all that the machine has.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from common import Treebank, print_machine, print_table
from peers import SMALL_ENGLISH
from timing import Job, alternate, ratio

# isort: split
import llvmlite.binding
import numpy as np
import spacy

import spacy_lowrank
from spacy_lowrank._kernels.byte_lanes import (
    add_byte_products,
    has_wide_sums,
    widen_sums,
    zero_sums,
)
from spacy_lowrank._kernels.byte_products import ByteMatrix, ByteRows, multiply_bytes
from spacy_lowrank._kernels.jit import Array, aligned_zeros, unrolled_kernel
from spacy_lowrank._kernels.products import TILE_ROWS
from spacy_lowrank._kernels.simd import LANES, load, store
from spacy_lowrank._models.network.model import BUFFER_WORDS

# numba's name for a CPU, and its features.
PATHS = {
    "AVX-512 VNNI": ("cascadelake", "avx2 fma avx512f avx512bw avx512vl avx512dq avx512vnni"),
    "AVX-VNNI": ("alderlake", "avx2 fma avxvnni"),
    "AVX2": ("haswell", "avx2 fma"),
    "portable, as SSE4": ("nehalem", "sse4.2"),
}
PEAK_ROUNDS = 20_000_000


@unrolled_kernel
def multiply_in_registers(values: Array) -> int:
    """Return the number of products."""
    a = b = c = d = e = f = g = h = zero_sums()
    left, right = load(values, 0), load(values, LANES)
    for number in range(PEAK_ROUNDS):
        four = values[number & 63]
        a, b = add_byte_products(a, left, four), add_byte_products(b, right, four)
        four = values[(number & 63) + 1]
        c, d = add_byte_products(c, left, four), add_byte_products(d, right, four)
        if has_wide_sums():  # Narrower registers are too few for more.
            four = values[(number & 63) + 2]
            e, f = add_byte_products(e, left, four), add_byte_products(f, right, four)
            four = values[(number & 63) + 3]
            g, h = add_byte_products(g, left, four), add_byte_products(h, right, four)
    store(values, 0, widen_sums(a + b + c + d) + widen_sums(e + f + g + h))
    return PEAK_ROUNDS * (8 if has_wide_sums() else 4) * 4 * LANES


def our_product(matrix: ByteMatrix, rows: int) -> Callable[[], None]:
    inputs, columns = ByteRows.zeros(rows, 4 * matrix.weights.shape[1]), matrix.columns.shape[1]
    out = aligned_zeros(rows * columns, np.float32).reshape(rows, columns)
    return partial(multiply_bytes, inputs, matrix, out)


def onnx_product(matrix: ByteMatrix, rows: int) -> Callable[[], Any]:
    """The same shapes, also with bytes in and scaled floats out."""
    import onnxruntime
    from onnx import TensorProto, helper, numpy_helper

    shape = 4 * matrix.weights.shape[1], matrix.columns.shape[1]
    constants = {"w": np.ones(shape, np.int8), "step": np.float32(1), "steps": matrix.columns[0]}
    node = helper.make_node(
        "MatMulIntegerToFloat", ["x", *constants], ["y"], domain="com.microsoft"
    )
    graph = helper.make_graph(
        [node],
        "product",
        [helper.make_tensor_value_info("x", TensorProto.UINT8, [rows, shape[0]])],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, [rows, shape[1]])],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    versions = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
    model = helper.make_model(graph, opset_imports=versions, ir_version=9)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return partial(session.run, None, {"x": np.ones((rows, shape[0]), np.uint8)})


def products(matrices: list[ByteMatrix], make: Any, rows: int, words: int) -> Job:
    calls = [make(matrix, rows) for matrix in matrices] * (words // rows)
    return Job(calls.copy, lambda calls: (call() for call in calls))


def measure(treebank: Treebank, rounds: int) -> dict[str, Any]:
    texts, peer = treebank.paragraphs("dev"), spacy.load(SMALL_ENGLISH, exclude=["ner"])
    nlp, fast = spacy_lowrank.load(), spacy_lowrank.load(size="fast")
    docs, parser = list(nlp.pipe(texts)), nlp.get_pipe("lowrank_parser")
    sentences, network = parser._read_docs(docs).given.sentences, parser._engine.network
    weights, words = network.layers.averaged.bytes, len(sentences.attributes)
    wide = [*weights.inputs, weights.hidden, weights.output]
    ones = np.ones(5 * LANES, np.int32)
    jobs = {
        "default": Job(texts.copy, nlp.pipe),
        "fast": Job(texts.copy, fast.pipe),
        "peer": Job(texts.copy, peer.pipe),
        "network": Job(
            lambda: [s for s, _ in sentences.minibatches(8000)], partial(map, network.encode)
        ),
        "peak": Job(lambda: [ones.copy()], partial(map, multiply_in_registers)),
    }
    for name, make in (("ours", our_product), ("onnx", onnx_product)):
        jobs[f"{name}, wide"] = products(wide, make, BUFFER_WORDS, words)
        jobs[f"{name}, recurrent"] = products(list(weights.recurrent), make, TILE_ROWS, words)
    seconds = alternate(jobs, rounds)
    per_word = sum(4 * matrix.weights.size for matrix in (*wide, *weights.recurrent))
    speed, peak = (
        per_word * words / median(seconds["network"]),
        multiply_in_registers(ones) / median(seconds["peak"]),
    )
    parses = b"".join(doc.to_array(["TAG", "HEAD", "DEP", "LEMMA"]).tobytes() for doc in docs)
    return {
        "load()": ratio(seconds["peer"], seconds["default"]),
        'size="fast"': ratio(seconds["peer"], seconds["fast"]),
        "network, billion products a second": f"{speed / 1e9:.0f}",
        "of the peak": f"{speed / peak:.0%} of {peak / 1e9:.0f}",
        f"against ONNX Runtime, {BUFFER_WORDS} rows": ratio(
            seconds["onnx, wide"], seconds["ours, wide"], 2
        ),
        f"{TILE_ROWS} rows": ratio(seconds["onnx, recurrent"], seconds["ours, recurrent"], 2),
        "digest of the parses": hashlib.sha256(parses).hexdigest()[:8],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("treebank", type=Path, help="the folder of en_ewt")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--this-path", action="store_true", help="print JSON for numba's own choice"
    )
    args = parser.parse_args()
    if args.this_path:
        print(json.dumps(measure(Treebank(args.treebank), args.rounds)))
        return

    print_machine()
    present, rows = llvmlite.binding.get_host_cpu_features(), {}
    for name, (cpu, features) in PATHS.items():
        if all(present.get(feature) for feature in features.split()):
            listed = ",".join(f"+{feature}" for feature in features.split())
            variables = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": listed}
            command = [sys.executable, *sys.argv, "--this-path"]
            rows[name] = json.loads(subprocess.check_output(command, env=variables))
    header = ["path", *next(iter(rows.values()))]
    print_table(f"Against {SMALL_ENGLISH}", header, ([n, *row.values()] for n, row in rows.items()))


if __name__ == "__main__":
    main()
