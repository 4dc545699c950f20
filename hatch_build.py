"""Cross-compile the FMU runtime for every platform while the wheel is built."""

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
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

RUNTIME = Path(__file__).resolve().parent / "fmu_export" / "runtime"
# The oldest systems that the libraries load on.
TARGETS = {
    "x86_64-linux.so": "x86_64-linux-gnu.2.17",
    "aarch64-linux.so": "aarch64-linux-gnu.2.17",
    "x86_64-darwin.dylib": "x86_64-macos.11.0",
    "aarch64-darwin.dylib": "aarch64-macos.11.0",
    "x86_64-windows.dll": "x86_64-windows-gnu",
}
# Each library's main file and platforms.
LIBRARIES = {
    "fmi2": ("c/fmi2.c", tuple(TARGETS)),
    "fmi3": ("c/fmi3.c", tuple(TARGETS)),
    "pythonfmu": ("front/pythonfmu.c", ("x86_64-linux.so", "x86_64-windows.dll")),
}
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
        sources = [Path(__file__), *sorted(RUNTIME.rglob("*.[ch]"))]
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        binaries = RUNTIME / "binaries"
        stamp = binaries / "sources.sha256"
        if not stamp.exists() or stamp.read_text() != digest:
            shutil.rmtree(binaries, ignore_errors=True)
            build_all(binaries)
            stamp.write_text(digest)


def build_all(binaries: Path) -> None:
    def build_target(name: str) -> None:
        build = build_windows if "windows" in name else build_unix
        for library, (source, platforms) in LIBRARIES.items():
            if name in platforms:
                with tempfile.TemporaryDirectory() as scratch:
                    built = build(RUNTIME / source, TARGETS[name], Path(scratch))
                    shutil.copyfile(built, binaries / library / name)

    for library in LIBRARIES:
        (binaries / library).mkdir(parents=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(build_target, TARGETS))
    for library, (_, platforms) in LIBRARIES.items():
        folder = binaries / library
        if thin := [(folder / name).read_bytes() for name in platforms if "darwin" in name]:
            (folder / "universal-darwin.dylib").write_bytes(universal(thin))


def build_unix(source: Path, target: str, scratch: Path) -> Path:
    name = "linepack.dylib" if "macos" in target else "linepack.so"
    zig(scratch, *compiler(target), "-shared", "-fPIC", "-s", source, "-o", name)
    return scratch / name


def build_windows(source: Path, target: str, scratch: Path) -> Path:
    options = ("-c", "-fno-stack-protector", "-D__USE_MINGW_ANSI_STDIO=0")
    zig(scratch, *compiler(target), *options, source, "-o", "runtime.obj")
    zig(scratch, *compiler(target), *options, RUNTIME / "windows_start.c", "-o", "start.obj")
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


def compiler(target: str) -> tuple[str | Path, ...]:
    fmpy = importlib.util.find_spec("fmpy")
    assert fmpy and fmpy.origin, "fmpy, a build requirement, supplies the FMI headers"
    includes = ("-I", RUNTIME / "c", "-isystem", Path(fmpy.origin).parent / "c-code")
    return ("cc", "-target", target, *FLAGS, *includes)


def zig(folder: Path, *arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "ziglang", *map(str, arguments)], cwd=folder, check=True)
