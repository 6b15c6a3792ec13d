"""Which instructions kernels may use: this CPU's, unless numba is told to compile for another."""

import ctypes
import sys
from contextlib import suppress
from functools import cache

import llvmlite.binding as llvm
import numba

_AT_HWCAP, _HWCAP_ASIMDDP = 16, 1 << 20  # From Linux's headers for aarch64.


@cache
def description() -> tuple[object, ...]:
    """All about the CPU that machine code depends on."""
    features = sorted(llvm_features()), numba.config.CPU_FEATURES, linux_reports_dot_products()
    return llvm.get_process_triple(), _cpu_name(), features


def _cpu_name() -> str:
    return llvm.get_host_cpu_name() if numba.config.CPU_NAME is None else numba.config.CPU_NAME


@cache
def llvm_features() -> frozenset[str]:
    """The features that numba enables in LLVM, such as "avx2"."""
    listed = numba.config.CPU_FEATURES
    if listed is None:
        with suppress(RuntimeError):  # Some systems list none.
            listed = llvm.get_host_cpu_features().flatten()
        if not numba.config.ENABLE_AVX:
            listed = listed and listed.replace("+avx", "-avx")
    found = {name[1:] for name in (listed or "").split(",") if name.startswith("+")}
    # macOS lists no features, and all of its ARM CPUs have dot products.
    return frozenset(found | ({"dotprod"} if _cpu_name().startswith("apple-m") else set()))


@cache
def linux_reports_dot_products() -> bool:
    """Whether this is an ARM CPU with `sdot`, a feature that LLVM doesn't detect on Linux."""
    is_for_host = numba.config.CPU_NAME is None and numba.config.CPU_FEATURES is None
    is_arm = llvm.get_process_triple().startswith("aarch64")
    if not (sys.platform == "linux" and is_arm and is_for_host):
        return False
    return bool(ctypes.CDLL(None).getauxval(ctypes.c_ulong(_AT_HWCAP)) & _HWCAP_ASIMDDP)
