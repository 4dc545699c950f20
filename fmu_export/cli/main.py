"""Run a command, and turn its outcome into an exit status."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module

from fmu_export.cli.parser import build_parser

CHECK_FAILED, BAD_INPUT = 1, 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # most last for the whole command


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows console may lack a letter
    options = build_parser().parse_args(arguments)

    # Imported only now, so that --help needs no numerical library.
    gc.disable()  # imports make no garbage, and looking for it costs a tenth of their time
    from components import LinepackError, LinepackWarning
    from components.backend import QUICK_START, solving_once, writes_lines

    gc.enable()
    if arguments is None:  # the process is ours alone
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        writes_lines.set(True)
        os.environ.setdefault(QUICK_START, "1")
        # So that a run that a time limit ends removes its scratch files, as after Ctrl-C.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    module, function = options.run.split(":")
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    log = logging_to_stderr() if getattr(options, "verbose", False) else nullcontext()
    try:
        with warnings.catch_warnings(), solving_once(), log:
            warnings.simplefilter("always", LinepackWarning)
            if getattr(options, "nonlinear", False):  # its linear model only names the signals
                warnings.filterwarnings(
                    "ignore", ".*(: the linear model has a contin|To move them)"
                )
            warnings.showwarning = show
            status = getattr(import_module(f"fmu_export.cli.{module}"), function)(options)
        sys.stdout.flush()
    except LinepackError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("error: out of memory. Use fewer segments, signals or time steps.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    finally:
        if arguments is None:  # or Python would search every trace for garbage on its way out
            gc.freeze()
    return int(status or 0)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Show the library's log, and leave the logger as it was for a program that calls `main`."""
    logger, handler = logging.getLogger("components"), logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.INFO)
    level = logger.level
    if not logger.isEnabledFor(logging.INFO):
        logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
