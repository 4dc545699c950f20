"""Show how far long work has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 2.0


@contextmanager
def progress(task: str, total: float) -> Iterator[Callable[[float], object]]:
    """Yield a function that counts work done. A terminal gets a bar, once work proves long."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield float
        return
    from tqdm import tqdm  # slow to load

    layout = "{desc}: {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(desc=task, total=total, delay=_QUIET_SECONDS, leave=False, bar_format=layout) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))
