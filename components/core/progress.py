"""Show how far long work has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_QUIET_SECONDS = 2.0


@contextmanager
def progress(task: str, total: float) -> Iterator[Callable[[float], object]]:
    """Yield a function that counts work done. A terminal gets a bar, once work proves long."""
    layout = "{desc}: {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(
        desc=task, total=total, delay=_QUIET_SECONDS, disable=None, leave=False, bar_format=layout
    ) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n) if not bar.disable else 0)
