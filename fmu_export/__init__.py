"""A LinearModel in, a checked FMU out.

The names in `__all__` are the public interface. The modules below are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fmu_export.checking.verification import RoundTrip, VerificationError, verify
    from fmu_export.families import export_sweep
    from fmu_export.writing.exporting import export

__all__ = ["RoundTrip", "VerificationError", "export", "export_sweep", "verify"]
_MODULES = {"export": "writing.exporting", "export_sweep": "families"}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `linepack --help` imports no numerical library.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _MODULES.get(name, "checking.verification")
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__
