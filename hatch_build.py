"""Cross-compile the FMU runtimes and the engine for every platform while the wheel is built.

The Windows libraries link only ucrtbase.dll and, for the Python runtime, kernel32.dll. MinGW's
own runtime would take minutes to build.
"""

import hashlib
import importlib.util
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

RUNTIME = Path(__file__).resolve().parent / "fmu_export" / "runtime"
ENGINE = RUNTIME.parents[1] / "components" / "simulation" / "engine"
# The oldest systems that the libraries load on.
TARGETS = {
    "x86_64-linux.so": "x86_64-linux-gnu.2.17",
    "aarch64-linux.so": "aarch64-linux-gnu.2.17",
    "x86_64-darwin.dylib": "x86_64-macos.11.0",
    "aarch64-darwin.dylib": "aarch64-macos.11.0",
    "x86_64-windows.dll": "x86_64-windows-gnu",
}


class Library(NamedTuple):
    main: Path
    folder: Path
    core: str = "linear"
    platforms: tuple[str, ...] = tuple(TARGETS)


BINARIES = RUNTIME / "binaries"
LIBRARIES = (
    Library(RUNTIME / "c/fmi2.c", BINARIES / "fmi2"),
    Library(RUNTIME / "c/fmi3.c", BINARIES / "fmi3"),
    Library(RUNTIME / "c/fmi2.c", BINARIES / "fmi2-nonlinear", "nonlinear"),
    Library(RUNTIME / "c/fmi3.c", BINARIES / "fmi3-nonlinear", "nonlinear"),
    Library(
        RUNTIME / "front/pythonfmu.c",
        BINARIES / "pythonfmu",
        platforms=("x86_64-linux.so", "x86_64-windows.dll"),
    ),
    Library(ENGINE / "library.c", ENGINE / "binaries"),
)
# No fused multiply-add, so that every platform gives the same bits.
FLAGS = (
    "-std=c99",
    "-O2",
    "-g0",
    "-Wall",
    "-Wextra",
    "-Werror",
    "-fvisibility=hidden",
    "-ffp-contract=off",
)
WINDOWS_IMPORTS = {
    "ucrtbase": "calloc free fopen _wfopen fclose fread fseek ftell memcpy memset memcmp memchr "
    "strlen strcmp strchr __stdio_common_vsprintf __acrt_iob_func _lock_file _unlock_file",
    "kernel32": "LoadLibraryA GetProcAddress",
}


class RuntimeBuildHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sources = [
            Path(__file__),
            *sorted(RUNTIME.rglob("*.[ch]")),
            *sorted(ENGINE.rglob("*.[ch]")),
        ]
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        stamp = BINARIES / "sources.sha256"
        if not stamp.exists() or stamp.read_text() != digest:
            for folder in (BINARIES, ENGINE / "binaries"):
                shutil.rmtree(folder, ignore_errors=True)
            build_all()
            stamp.write_text(digest)


def build_all() -> None:
    def build_target(name: str) -> None:
        build = build_windows if "windows" in name else build_unix
        for library in LIBRARIES:
            if name in library.platforms:
                with tempfile.TemporaryDirectory() as scratch:
                    built = build(library, TARGETS[name], Path(scratch))
                    shutil.copyfile(built, library.folder / name)

    for library in LIBRARIES:
        library.folder.mkdir(parents=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(build_target, TARGETS))
    for library in LIBRARIES:
        thin = [
            (library.folder / name).read_bytes() for name in library.platforms if "darwin" in name
        ]
        if thin and library.folder.parent == BINARIES:
            (library.folder / "universal-darwin.dylib").write_bytes(universal(thin))


def build_unix(library: Library, target: str, scratch: Path) -> Path:
    name = "linepack.dylib" if "macos" in target else "linepack.so"
    zig(
        scratch, *compiler(target, library.core), "-shared", "-fPIC", "-s", library.main, "-o", name
    )
    return scratch / name


def build_windows(library: Library, target: str, scratch: Path) -> Path:
    options = ("-c", "-fno-stack-protector", "-D__USE_MINGW_ANSI_STDIO=0")
    zig(scratch, *compiler(target, library.core), *options, library.main, "-o", "runtime.obj")
    zig(
        scratch,
        *compiler(target, library.core),
        *options,
        RUNTIME / "windows_start.c",
        "-o",
        "start.obj",
    )
    for name, functions in WINDOWS_IMPORTS.items():
        exports = "\n".join(functions.split())
        (scratch / f"{name}.def").write_text(f"LIBRARY {name}.dll\nEXPORTS\n{exports}\n")
        zig(scratch, "dlltool", "-m", "i386:x86-64", "-d", f"{name}.def", "-l", f"{name}.lib")
    link = ("-dll", "-nodefaultlib", "-Brepro", "-out:linepack.dll")
    zig(
        scratch,
        "lld-link",
        *link,
        "runtime.obj",
        "start.obj",
        *(f"{name}.lib" for name in WINDOWS_IMPORTS),
    )
    return scratch / "linepack.dll"


def universal(libraries: list[bytes]) -> bytes:
    """One Mach-O file for several processors, as Apple's lipo makes it."""
    alignment_bits = 14
    page = 1 << alignment_bits
    header, body = struct.pack(">II", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", library, 4)
        header += struct.pack(">5I", *processor, page + len(body), len(library), alignment_bits)
        body += library
    return header.ljust(page, b"\0") + body


def compiler(target: str, core: str) -> tuple[str | Path, ...]:
    fmpy = importlib.util.find_spec("fmpy")
    assert fmpy and fmpy.origin, "fmpy, a build requirement, supplies the FMI headers"
    own = (f"-I{folder}" for folder in (RUNTIME / "c", RUNTIME / "c" / core, ENGINE / "c"))
    includes = (*own, "-isystem", Path(fmpy.origin).parent / "c-code")
    return ("cc", "-target", target, *FLAGS, *includes)


def zig(folder: Path, *arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "ziglang", *map(str, arguments)], cwd=folder, check=True)
