"""How long a user waits for each command, against the time that its libraries take to import."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from meshes import mesh
from timing import ROOT, fastest, sized, table

from components import save

LINE = """format = 1
network.physics = "{physics}"
network.connections = [["s.port", "P.inlet"], ["P.outlet", "d.port"]]
[components]
s = {{ type = "Supply", pressure = "70 bar" }}
P = {{ type = "Pipe", length = "{km} km", diameter = "1 m", segments = {segments} }}
d = {{ type = "Demand", flow = "100 kg/s" }}
"""
TRAINS = ROOT / "tests/faults/running/two_stage_trains.toml"
COMMAND = "import sys; from fmu_export.cli.main import main; sys.exit(main(sys.argv[1:]))"
LOAD = "import sys, components; components.load(sys.argv[1])"


def seconds(arguments: list[object], rounds: int) -> float:
    command = [sys.executable, "-c", *map(str, arguments)]
    # An installed package has its bytecode, which the first round writes here for all alike.
    cache = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(scratch / "bytecode")}
    environment = os.environ | cache | {"PYTHONPATH": str(ROOT)}
    run = partial(subprocess.run, command, env=environment, cwd=scratch, capture_output=True)
    return fastest(lambda: run().check_returncode(), rounds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch, examples = Path(folder), ROOT / "examples"
        (scratch / "small.toml").write_text(LINE.format(physics="paper", km=10, segments=5))
        (scratch / "real.toml").write_text(LINE.format(physics="full", km=10, segments=1))
        (scratch / "long.toml").write_text(LINE.format(physics="paper", km=700, segments=1400))
        save(mesh(sized(224, 3), density_at="mean"), scratch / "mesh.toml")
        cases = {
            "`--help`": ([COMMAND, "--help"], 9),
            "`steady`, one pipe with the paper's physics": ([COMMAND, "steady", "small.toml"], 9),
            "`steady`, one pipe with the default physics": ([COMMAND, "steady", "real.toml"], 9),
            "`steady`, the two-train station": (
                [COMMAND, "steady", examples / "two_train_station.toml"],
                5,
            ),
            "`report`, the two-train station": (
                [COMMAND, "report", examples / "two_train_station.toml", "-o", "r.html"],
                3,
            ),
            "`report`, the controlled station": (
                [COMMAND, "report", examples / "controlled_station.toml", "-o", "r.html"],
                3,
            ),
            "`tune`, the controlled station": (
                [COMMAND, "tune", examples / "controlled_station.toml"],
                2,
            ),
            "`export --nonlinear`, two trains of two stages": (
                [COMMAND, "export", TRAINS, "--nonlinear"],
                3,
            ),
            "The same, with `--no-verify`": (
                [COMMAND, "export", TRAINS, "--nonlinear", "--no-verify"],
                3,
            ),
            "`load`, 99,904 pipes": ([LOAD, "mesh.toml"], 2),
            "`export`, 2,800 states": ([COMMAND, "export", "long.toml"], 1),
        }
        imports = seconds(["import numpy, scipy.sparse.linalg, casadi"], 9)
        rows = [["Importing NumPy, SciPy's sparse solvers and CasADi", f"{imports:.2f}", "1"]]
        for name, (arguments, rounds) in list(cases.items())[: sized(None, 3)]:
            ours = seconds(arguments, rounds)
            rows.append([name, f"{ours:.2f}", f"{ours / imports:.1f}"])
    table(["", "Seconds", "Over the imports"], rows)
