"""The decorators that make kernels, and the memory that kernels work in.

A kernel is compiled without numba's reference counting, so it cannot allocate: its caller owns all
memory. Nor may it raise. Working state lives in numpy records, which numba passes as one pointer
and whose fields sit at constant offsets; a named tuple of arrays would be copied at every call.
"""

import mmap
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels import accelerator, stock

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE_LINE_BYTES = 64
_HUGE_PAGE_BYTES = 1 << 21

if numba.config.DISABLE_JIT:
    raise LowrankError("NUMBA_DISABLE_JIT is set, but spacy-lowrank runs only compiled. Unset it.")

KERNEL_CLASS: type[stock.Kernel] = stock.Kernel
if accelerator.is_usable():
    from spacy_lowrank._kernels.accelerator.kernel import AcceleratedKernel

    KERNEL_CLASS = AcceleratedKernel


def kernel(function: Function) -> Function:
    """Compile a module-level function that Python and other kernels may call, by position."""
    return cast(Function, KERNEL_CLASS(function, is_inlined=False, unrolls=False))


def unrolled_kernel(function: Function) -> Function:
    """A kernel whose loops the accelerator unrolls too, which doubles its compile time."""
    return cast(Function, KERNEL_CLASS(function, is_inlined=False, unrolls=True))


def inline(function: Function) -> Function:
    """Inline a small function into the kernels that call it. Python can't call it."""
    return cast(Function, KERNEL_CLASS(function, is_inlined=True, unrolls=False))


def aligned_zeros(count: int, dtype: DTypeLike, is_table: bool = False) -> Array:
    """Zeros that start on a cache line, so that a block of 16 floats never straddles two.

    On Linux, a large array takes memory only for the pages that are used. numpy would ask for huge
    pages, which speed up a table, but fill a workspace that is sized for the worst case.
    """
    size = count * np.dtype(dtype).itemsize
    if size < _HUGE_PAGE_BYTES // 2 or sys.platform != "linux":
        memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
        start = -memory.ctypes.data % _CACHE_LINE_BYTES
    else:
        pages = mmap.mmap(-1, size + _HUGE_PAGE_BYTES, mmap.MAP_PRIVATE)
        memory = np.frombuffer(pages, np.uint8)
        start = -memory.ctypes.data % _HUGE_PAGE_BYTES
        with suppress(OSError):  # The system may have no huge pages.
            pages.madvise(mmap.MADV_NOHUGEPAGE)
            if is_table:
                n_pages = (size + _HUGE_PAGE_BYTES // 2) // _HUGE_PAGE_BYTES
                pages.madvise(mmap.MADV_HUGEPAGE, start, n_pages * _HUGE_PAGE_BYTES)
    return memory[start : start + size].view(dtype)


def table_zeros(count: int, dtype: DTypeLike) -> Array:
    """Zeros for random access."""
    return aligned_zeros(count, dtype, is_table=True)


def record_type(**fields: Any) -> np.dtype[np.void]:
    """A structured dtype from `name=dtype` and `name=(dtype, *shape)`. Arrays are aligned."""
    formats, offsets = [], []
    end = 0
    for spec in fields.values():
        dtype = np.dtype((spec[0], spec[1:]) if isinstance(spec, tuple) else spec)
        end += -end % (_CACHE_LINE_BYTES if dtype.kind == "V" else dtype.itemsize)
        formats.append(dtype)
        offsets.append(end)
        end += dtype.itemsize
    layout = {"names": list(fields), "formats": formats, "offsets": offsets}
    return np.dtype({**layout, "itemsize": end + -end % _CACHE_LINE_BYTES}, align=True)  # type: ignore[call-overload]


def new_record(dtype: np.dtype[np.void]) -> Record:
    """A zeroed record. Kernels reach its fields as attributes, and Python by name in brackets."""
    return aligned_zeros(1, dtype)[0]


def boxed(record: Record) -> Array:
    """The array whose only item is this `new_record`. Python passes it to a kernel far faster."""
    return record.base


@intrinsic
def record_at(typing: Any, address: Any, dtype: Any) -> Any:
    """In a kernel, the record of that type at an address. Its owner has to keep it alive."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return dtype.dtype(address, dtype), generate
