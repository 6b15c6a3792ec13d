"""A mypy plugin: `np.int64(x)` and `np.float32(x)` give plain numbers, as kernels treat them."""

from collections.abc import Callable

from mypy.plugin import FunctionContext, Plugin
from mypy.types import Type

_PLAIN = {
    "numpy.signedinteger": "builtins.int",
    "numpy.unsignedinteger": "builtins.int",
    "numpy.floating": "builtins.float",
    "numpy.float64": "builtins.float",
}


class Casts(Plugin):
    def get_function_hook(self, fullname: str) -> Callable[[FunctionContext], Type] | None:
        if fullname not in _PLAIN:
            return None
        return lambda call: call.api.named_generic_type(_PLAIN[fullname], [])


def plugin(version: str) -> type[Plugin]:
    return Casts
