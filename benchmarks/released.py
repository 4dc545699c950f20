"""Today's nonlinear FMUs against an earlier release's: released.py FOLDER.

The folder holds that release's FMUs and plant files. Each FMU runs at its own default tolerance.
Its error is against its own run at a tight one, as a share of each output's swing.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi2 import fmi2Real, fmi2ValueReference, fmi2Warning
from timing import ROOT, sized, table

from components import load
from fmu_export import export

TIGHT, ROUNDS, LEAST_SWING = 1e-8, sized(7, 1), 1e-3
Inputs = Callable[[int, dict[str, float]], dict[str, float]]
"""From a step's number and the start values, to the inputs that differ from those."""


def noisy_demands(step: int, rest: dict[str, float]) -> dict[str, float]:
    shares = np.random.default_rng(step).uniform(0.98, 1.02, 3)
    return {f"GT{at + 1}.q": rest[f"GT{at + 1}.q"] * share for at, share in enumerate(shares)}


RUNS: dict[str, tuple[float, int, Inputs]] = {
    "controlled_station": (1, sized(300, 20), lambda at, _: {"runB.input": float(at < 10)}),
    "hydrogen_blending": (
        1,
        sized(600, 20),
        lambda at, x: {"GT3.heat_rate": x["GT3.heat_rate"] * (at < 10)},
    ),
    "fuel_gas": (0.1, sized(300, 5), noisy_demands),
}


def run(folder: Path, name: str, tolerance: float | None) -> tuple[float, np.ndarray]:
    """The CPU time inside the FMU's calls, and the outputs."""
    step, count, inputs = RUNS[name]
    description = fmpy.read_model_description(folder, validate=False)
    variables = {x.name: x for x in description.modelVariables}
    rest = {key: float(x.start) for key, x in variables.items() if x.causality == "input"}
    outputs = [x.valueReference for x in variables.values() if x.causality == "output"]
    fmu = fmpy.instantiate_fmu(str(folder), description, "CoSimulation", logger=lambda *_: None)
    fmu.setupExperiment(tolerance=tolerance)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    rows, spent, dll = [fmu.getReal(outputs)], 0.0, fmu.dll
    read, values = (fmi2ValueReference * len(outputs))(*outputs), (fmi2Real * len(outputs))()
    for at in range(count):
        given = inputs(at, rest)
        written = (fmi2ValueReference * len(given))(*(variables[x].valueReference for x in given))
        numbers, start = (fmi2Real * len(given))(*given.values()), time.thread_time()
        # fmpy's own wrappers would take longer than a quiet plant's step.
        statuses = (
            dll.fmi2SetReal(fmu.component, written, len(given), numbers),
            dll.fmi2DoStep(fmu.component, at * step, step, True),
            dll.fmi2GetReal(fmu.component, read, len(outputs), values),
        )
        spent += time.thread_time() - start
        assert max(statuses) <= fmi2Warning, f"{name} failed in step {at}"
        rows.append(list(values))
    fmu.freeInstance()
    return spent, np.array(rows)


def row(released: Path, name: str, scratch: Path) -> list[str]:
    same = load(released / f"{name}.toml")
    same.physics = "paper"
    plants = {"same": same, "example": load(ROOT / "examples" / f"{name}.toml")}
    fmus = [released / f"{name}.fmu"]
    fmus += [export(plant, scratch / f"{key}.fmu") for key, plant in plants.items()]
    folders = [Path(fmpy.extract(x, scratch / f"{name}{at}")) for at, x in enumerate(fmus)]
    # In turns, so that a busy moment slows all alike.
    rounds = [[run(folder, name, None) for folder in folders] for _ in range(ROUNDS)]
    seconds, cells = np.min([[spent for spent, _ in each] for each in rounds], axis=0), [name]
    for folder, spent, (_, found) in zip(folders, seconds, rounds[0], strict=True):
        exact = run(folder, name, TIGHT)[1]
        swings = np.maximum(np.ptp(exact, axis=0), LEAST_SWING * np.maximum(abs(exact[0]), 1))
        error = (abs(found - exact) / swings).max()
        cells.append(f"{spent:.3f} s, {spent / seconds[0]:.2f}, {error:.0e}")
    return cells


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["CPU, its share of the release's, error", "The release's FMU"]
    with tempfile.TemporaryDirectory() as folder:
        rows = (row(Path(sys.argv[1]), name, Path(folder)) for name in RUNS)
        table([*header, "Its plant file today", "Today's example"], rows)
