"""Makes ready for pythonfmu's library, which crashes the importer if it cannot read the slave.

The C layer in front of that library runs this file, and calls `launch` for each instance.
"""

from __future__ import annotations

import _ctypes
import ctypes
import importlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

if sys.platform == "win32":
    LIBRARY, unload = "pythonfmu-export.dll", _ctypes.FreeLibrary
    SHARED_FOLDERS = [os.path.expandvars(path) for path in ("%PUBLIC%", r"%SystemRoot%\Temp")]
else:
    LIBRARY, unload = "libpythonfmu-export.so", _ctypes.dlclose
    SHARED_FOLDERS = ["/tmp", "/var/tmp", "/dev/shm"]


def launch(module_list: bytes) -> tuple[int, bytes, Callable[[], None]]:
    """The library's handle, the location to give it, and what to call once the instance is freed.

    `module_list` is the path of slavemodule.txt. After a fault, the handle is 0 and the reason
    takes the place of the location.
    """
    cleanup = ExitStack()
    try:
        resources = decoded(module_list).absolute().parent
        import_slave(resources)
        location = str(readable_by_pythonfmu(resources, cleanup))
        handle = ctypes.CDLL(str(resources / "pythonfmu" / LIBRARY))._handle
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        return 0, reason.encode(errors="backslashreplace"), cleanup.close
    cleanup.callback(unload, handle)
    cleanup.callback(leave_search_path, location)
    # An interpreter that the C layer started is never finalized, so nothing else flushes it.
    cleanup.callback(print, end="", flush=True)
    return handle, location.encode(), cleanup.close


def decoded(path: bytes) -> Path:
    try:
        return Path(os.fsdecode(path))
    except UnicodeDecodeError:  # some importers on Windows use the system's code page
        return Path(path.decode("mbcs"))


def import_slave(resources: Path) -> None:
    name = (resources / "slavemodule.txt").read_text().strip()
    # The library compiles the file even if the module is loaded, and ends Python if that fails.
    compile((resources / f"{name}.py").read_bytes(), name, "exec")
    if str(resources) not in sys.path:
        sys.path.insert(0, str(resources))
    importlib.invalidate_caches()
    importlib.import_module(name)


def leave_search_path(location: str) -> None:
    """The library adds its location to sys.path for each instance."""
    with suppress(ValueError):
        sys.path.remove(location)


def readable_by_pythonfmu(resources: Path, cleanup: ExitStack) -> Path:
    """The folder or a copy of it. The library reads only ASCII safely, and takes %20 as a space."""
    if str(resources).isascii() and "%20" not in str(resources):
        return resources
    folder = make_plain_folder()
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    return shutil.copytree(
        resources, folder / "resources", ignore=shutil.ignore_patterns("pythonfmu")
    )


def make_plain_folder() -> Path:
    """A temporary folder whose path has nothing that a URI escapes, but for spaces."""
    for parent in (tempfile.gettempdir(), *SHARED_FOLDERS):
        if re.fullmatch(r"([A-Za-z]:)?[\w ./\\~-]+", parent, re.ASCII):
            with suppress(OSError):
                return Path(tempfile.mkdtemp(prefix="linepack-", dir=parent))
    raise OSError(
        "this FMU needs a temporary folder whose path has only ASCII letters and digits. "
        "Set TMPDIR to one."
    )
