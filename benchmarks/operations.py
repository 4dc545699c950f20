"""Check every plant of a folder through its table, in the exported FMU: operations.py FOLDER.

The pipes lose their `scheme` and `segments`, so that linepack sizes them. With --fast, it only runs
and verifies each.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import ROOT, sized, table

sys.path.append(str(ROOT / "tests"))

from support.realistic_plants import Operation, load_operation
from support.realistic_plants.fmu_runs import FmuRun, RunFailed, run_fmu
from support.realistic_plants.mass_balance import linepack_imbalance
from support.realistic_plants.variations import with_bandwidth

from components import LinepackError
from components.backend import solving_once
from components.steady.finding import find_point
from fmu_export import VerificationError, export, verify

CPU_LIMIT = 150  # s for one run
LEAST_SWING = 1e-3  # of an output's value
HEADER = ["Plant", "Hz", "States", "Times real time", "Linear trip", "Nonlinear trip"]
HEADER += ["Imbalance of mass", "RMS against three times the bandwidth"]


def rms_gap(run: FmuRun, finer: FmuRun) -> float:
    """Of the worst output, over its swing."""
    return max(
        np.sqrt(np.mean((run.outputs[name] - y) ** 2))
        / max(np.ptp(y), LEAST_SWING * abs(y[0]), 1e-3)
        for name, y in finer.outputs.items()
    )


def figures(operation: Operation) -> Iterator[str]:
    network = operation.network
    model = network.linearize()
    hertz = network.bandwidth or find_point(network).system.layout.sizing.bandwidth
    run = run_fmu(operation, cpu_limit=CPU_LIMIT)
    yield from (f"{hertz or 0:g}", str(len(model.states)), f"{run.real_time_multiple:.0f}")
    for source in (model, network):
        with tempfile.TemporaryDirectory() as folder:
            try:
                yield f"{verify(export(source, Path(folder) / 'm.fmu'), source).max_error:.0e}"
            except VerificationError as failure:
                yield f"{failure.report.max_error:.0e}, FAILED"
    if "--fast" in sys.argv:
        return
    yield f"{linepack_imbalance(operation):.0e}"
    if not hertz:
        yield "no bandwidth"
        return
    finer = run_fmu(with_bandwidth(operation, 3 * hertz), cpu_limit=CPU_LIMIT)
    yield f"{rms_gap(run, finer):.2%}"


def row(path: Path) -> list[str]:
    found = [path.stem]
    with warnings.catch_warnings(action="ignore"), solving_once():
        try:
            operation = load_operation(path)
            for figure in figures(with_bandwidth(operation, operation.network.bandwidth)):
                found.append(figure)  # one by one, so that a failure keeps the earlier ones
        except (LinepackError, RunFailed) as failure:
            found.append(" ".join(str(failure).split()))
    return found


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table(HEADER, pool.map(row, sorted(Path(sys.argv[1]).glob("*.toml"))[: sized(None, 1)]))
