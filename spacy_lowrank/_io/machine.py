"""What this process may use of its machine, or of its container."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

_CPU_LIMIT_FILE = "/sys/fs/cgroup/cpu.max"
_MEMORY_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_PROCESS_BYTES = 1 << 29


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path(_CPU_LIMIT_FILE).read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


def usable_processes() -> int:
    """Return how many processes have a core each, and fit in the memory."""
    for file in _MEMORY_LIMIT_FILES:  # A small container would be killed for using more.
        with suppress(OSError, ValueError):
            return max(min(usable_cores(), int(Path(file).read_text()) // _PROCESS_BYTES), 1)
    return usable_cores()
