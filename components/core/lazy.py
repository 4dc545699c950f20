"""Names that are imported on first use, so that each command loads only what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module


def on_first_use(namespace: dict[str, object], homes: Mapping[str, str]) -> Callable[[str], object]:
    """A module's `__getattr__`. `homes` lists, for modules of `components`, the names they have."""
    module_of = {name: module for module, names in homes.items() for name in names.split()}

    def find(name: str) -> object:
        if name not in module_of:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        namespace[name] = getattr(import_module(f"components.{module_of[name]}"), name)
        return namespace[name]

    return find
