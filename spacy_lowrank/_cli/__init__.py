"""The command line. Each command is a module with `add_arguments(parser)` and `run(args)`.

A command module imports spaCy and numba inside `run`, so that `--help` answers at once. The first
line of its docstring is its help. `run` returns an exit status, or None for success. A command
that calls `parser.set_defaults(overrides=[])` gets its undeclared arguments in `args.overrides`.
"""

import argparse
import atexit
import gc
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from spacy_lowrank import __version__
from spacy_lowrank._errors import LowrankError, UsageError, logger
from spacy_lowrank._frames import with_room_for_frames

COMMANDS = [
    "parse",
    "install",
    "evaluate",
    "train",
    "convert",
    "download",
    "parse-corpus",
    "language-model",
    "review",
    "k-best",
    "explain",
    "neighbors",
    "compile",
]

_PROGRAM = "spacy-lowrank"
_DEBUG_VARIABLE = "SPACY_LOWRANK_DEBUG"
_INTERRUPTED_STATUS = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for success, 1 for bad input and 2 for a usage error."""
    if argv is None:  # Then the process is ours. Collecting at its exit would only waste time.
        atexit.register(gc.freeze)
    try:
        with _messages_to_stderr(), _exit_cleanly_on_sigterm():
            status = _run(argv)
            sys.stdout.flush()
            return status
    except SystemExit as request:
        return request.code if isinstance(request.code, int) else int(request.code is not None)
    except KeyboardInterrupt:
        return _INTERRUPTED_STATUS
    except BrokenPipeError:
        _discard_stdout()
        return 0
    except Exception as error:
        if os.environ.get(_DEBUG_VARIABLE):
            raise
        print(f"{_PROGRAM}: error: {_describe(error)}", file=sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:
            _discard_stdout()
        return 1


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=_PROGRAM, description="Dependency parsing for spaCy.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"{__name__}.{name.replace('-', '_')}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=module.run, usage_error=command.error)
        module.add_arguments(command)
    return parser


@with_room_for_frames
def _run(argv: Sequence[str] | None) -> int:
    args, undeclared = build_parser().parse_known_args(argv)
    try:
        if hasattr(args, "overrides"):
            args.overrides = undeclared
        elif undeclared:
            raise UsageError(f"unrecognized arguments: {' '.join(undeclared)}")
        return args.run(args) or 0
    except UsageError as error:
        return args.usage_error(str(error))


def _describe(error: Exception) -> str:
    if isinstance(error, LowrankError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Free some, or work on a smaller file."
    if isinstance(error, OSError):
        return ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
    return f"{type(error).__name__}: {error}\nSet {_DEBUG_VARIABLE}=1 to see where it happened."


def _discard_stdout() -> None:
    # Python flushes once more as it exits, and would report the same failure again.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _messages_to_stderr() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _exit_cleanly_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind the stack as Ctrl-C does, so that temporary files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
