"""The flag --verbose."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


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
