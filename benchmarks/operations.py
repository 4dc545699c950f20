"""Check every plant of a folder through its table, in the exported FMU: operations.py FOLDER."""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from realistic import OutOfTime, cpu_limit
from realistic_plants import Operation, load_operation
from realistic_plants.fmu_runs import RunFailed, run_fmu
from realistic_plants.mass_balance import mass_imbalance
from realistic_plants.references import by_idas, each_second, largest_gap
from realistic_plants.variations import with_bandwidth
from timing import table

from components import LinepackError
from components.backend import solving_once
from fmu_export import VerificationError, export, verify

IDAS_LIMIT = 30  # s of CPU time
HEADER = ["Plant", "Linear trip", "Nonlinear trip", "Times real time", "0.1 s against 1 s"]
HEADER += ["Against IDAS", "Imbalance of mass", "Times real time at 0.1 Hz"]


def round_trips(operation: Operation) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        return [
            f"{verify(export(model, Path(folder) / 'm.fmu'), model).max_error:.0e}"
            for model in (operation.network.linearize(), operation.network)
        ]


def runs(operation: Operation) -> list[str]:
    coarse, fine = (run_fmu(operation, step) for step in (1.0, 0.1))
    try:
        with cpu_limit(IDAS_LIMIT):
            against_idas = f"{largest_gap(each_second(coarse), by_idas(operation)):.0e}"
    except (OutOfTime, LinepackError):
        against_idas = "IDAS does not finish"
    return [
        f"{coarse.real_time_multiple:,.0f}",
        f"{largest_gap(each_second(fine), each_second(coarse)):.0e}",
        against_idas,
        f"{mass_imbalance(operation):.0e}",
        f"{run_fmu(with_bandwidth(operation, 0.1)).real_time_multiple:,.0f}",
    ]


def row(path: Path) -> list[str]:
    with warnings.catch_warnings(action="ignore"), solving_once():
        operation = load_operation(path)
        try:
            return [path.stem, *round_trips(operation), *runs(operation)]
        except (VerificationError, RunFailed) as failure:
            return [path.stem, " ".join(str(failure).split())]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table(HEADER, list(pool.map(row, sorted(Path(sys.argv[1]).glob("*.toml")))))
