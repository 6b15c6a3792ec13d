from types import SimpleNamespace

import numba
import pytest
from llvmlite import ir

from spacy_lowrank._kernels import byte_lanes, cpu

CORTEX_A53, NEOVERSE_N1 = 0x8FF, 0x10119FFF  # What Linux reports as AT_HWCAP.


@pytest.mark.parametrize(
    ("triple", "capabilities", "named_cpu", "expected"),
    [
        ("aarch64-unknown-linux-gnu", NEOVERSE_N1, None, True),
        ("aarch64-unknown-linux-gnu", CORTEX_A53, None, False),
        ("aarch64-unknown-linux-gnu", NEOVERSE_N1, "generic", False),
        ("x86_64-unknown-linux-gnu", NEOVERSE_N1, None, False),
    ],
)
def test_linux_is_asked_for_dot_products(monkeypatch, triple, capabilities, named_cpu, expected):
    library = SimpleNamespace(getauxval=lambda key: {16: capabilities}[key.value])
    monkeypatch.setattr(cpu, "sys", SimpleNamespace(platform="linux"))
    monkeypatch.setattr(cpu.ctypes, "CDLL", lambda _: library)
    monkeypatch.setattr(cpu.llvm, "get_process_triple", lambda: triple)
    monkeypatch.setattr(numba.config, "CPU_NAME", named_cpu)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    assert cpu.linux_reports_dot_products.__wrapped__() is expected


@pytest.mark.parametrize(("features", "form"), [({"dotprod"}, ir.Function), (set(), ir.InlineAsm)])
def test_llvm_gets_the_intrinsic_only_if_it_knows_the_feature(monkeypatch, features, form):
    monkeypatch.setattr(byte_lanes, "llvm_features", lambda: features)
    monkeypatch.setattr(byte_lanes, "linux_reports_dot_products", lambda: True)
    count = byte_lanes._dot_product_lanes()
    assert count == 4
    assert isinstance(byte_lanes._dot_product_instruction(ir.Module(), count), form)
