import hashlib
import re

import pytest
from support import ROOT

from fmu_export.contents import _RUNTIME

MAY_IMPORT = {
    "core": set(),
    "library": {"core"},
    "linear": {"core"},
    "network": {"core", "linear"},
    "analysis": {"core", "linear", "network", "library", "formats"},
    "importing": {"core", "network", "library", "formats"},
    "views": {"core", "linear", "network", "library", "formats", "analysis"},
    "formats": {"core", "linear", "network", "library"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    code = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "components" / package).rglob("*.py")
    )
    assert set(re.findall(r"from components\.(\w+)", code)) - {package} <= MAY_IMPORT[package]
    assert "fmu_export" not in code


def test_the_libraries_were_built_from_the_present_sources():
    runtime = ROOT / "fmu_export" / "runtime"
    sources = [ROOT / "hatch_build.py", runtime / "windows_start.c", *sorted(runtime.glob("c/*"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    assert (_RUNTIME / "binaries" / "sources.sha256").read_text() == digest, (
        "run pip install -e . again"
    )
