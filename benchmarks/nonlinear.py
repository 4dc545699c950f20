"""The nonlinear engine against IDAS and CVODE, at an equal error: nonlinear.py [GASLIB40.toml].

Every input jumps at every step. Each solver gets the widest tolerance that meets the error.
"""

import sys
import tempfile
import time
import warnings
from bisect import bisect_left
from collections.abc import Callable
from pathlib import Path

import fmpy
import numpy as np
from meshes import mesh
from timing import ROOT, fastest, sized, table

sys.path.append(str(ROOT / "tests"))

from support.idas_reference import reference

from components import Demand, Network, Pipe, Supply, load
from components.simulation.engine.library import RunningPlant
from components.simulation.runs import compiled
from fmu_export import export

ERROR = 1e-4
TOLERANCES = [10 ** (-exponent / 2) for exponent in range(4, 19)]
Solver = Callable[[float], Callable[[], np.ndarray]]


def wandering(network: Network, step: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    rest = network.linearize().u0
    moves = np.random.default_rng(0).uniform(-0.02, 0.02, (count + 1, len(rest)))
    return np.arange(count + 1) * step, rest * (1 + moves)


def engine(plant: RunningPlant, times: np.ndarray, u: np.ndarray) -> Solver:
    return lambda tolerance: lambda: plant.start(0, tolerance) or plant.run(times, u, False)


def gap(found: np.ndarray, exact: np.ndarray) -> float:
    return float((abs(found - exact).max(axis=0) / np.ptp(exact, axis=0).clip(1e-9)).max())


def at_equal_error(solver: Solver, exact: np.ndarray, rounds: int) -> float:
    """Infinite if no tolerance meets the error."""
    times = {}

    def is_enough(tolerance: float) -> bool:
        run, start = solver(tolerance), time.perf_counter()
        error = gap(run(), exact)
        times[tolerance] = time.perf_counter() - start
        return error <= ERROR

    if (at := bisect_left(TOLERANCES, True, key=is_enough)) == len(TOLERANCES):
        return np.inf
    again = fastest(solver(TOLERANCES[at]), rounds - 1) if rounds > 1 else np.inf
    return min(times[TOLERANCES[at]], again)


def cvode(network: Network, times: np.ndarray, u: np.ndarray, folder: Path) -> Solver:
    model = network.linearize()
    fmpy.extract(export(network, folder / "m.fmu", interface="model-exchange"), folder)
    description = fmpy.read_model_description(folder)
    held = np.column_stack([np.repeat(times, 2)[1:], np.repeat(u, 2, axis=0)[:-1]])
    signals = np.rec.fromarrays(held.T, names=["time", *model.inputs])

    def run(tolerance: float) -> np.ndarray:
        options = {"stop_time": times[-1], "output_interval": times[1], "validate": False}
        try:
            found = fmpy.simulate_fmu(
                str(folder),
                input=signals,
                relative_tolerance=tolerance,
                model_description=description,
                **options,
            )
        except Exception:  # fmpy raises the plain class
            return np.full((len(times) - 1, len(model.outputs)), np.inf)
        before_jumps = np.searchsorted(found["time"], times[1:] - 1e-9 * times[1])
        return np.column_stack([found[name][before_jumps] for name in model.outputs])

    return lambda tolerance: lambda: run(tolerance)


def compared(label: str, network: Network, step: float, count: int) -> list[str]:
    times, u = wandering(network, step, sized(count, 2))

    def idas(tolerance: float) -> Callable[[], np.ndarray]:
        peer = reference(network, tolerance)
        return lambda: peer.run(times, u)

    plant = RunningPlant(compiled(network))
    exact = engine(plant, times, u)(1e-9)()
    ours, theirs = at_equal_error(engine(plant, times, u), exact, 9), at_equal_error(idas, exact, 1)
    ends = plant.start(0, 1e-9) or plant.run(
        np.repeat(times, 2)[1:], np.repeat(u, 2, axis=0)[:-1], False
    )
    with tempfile.TemporaryDirectory() as folder:
        embedded = at_equal_error(cvode(network, times, u, Path(folder)), ends[1::2], 1)
    work = []
    for tolerance in (1e-3, 1e-4, 1e-6):
        error = gap(engine(plant, times, u)(tolerance)(), exact)
        work.append(f"{plant.attempts:,} for {error:.0e}")
    ratios = (f"{peer / ours:.0f}" if peer < np.inf else "fails" for peer in (theirs, embedded))
    return [label, f"{1e3 * ours:.1f}", *ratios, ", ".join(work)]


def trip() -> list[str]:
    station, count = load(ROOT / "examples" / "controlled_station.toml"), sized(3000, 120)
    plant, model = RunningPlant(compiled(station)), station.linearize()
    times, u = np.arange(count + 1) / 100, np.tile(model.u0, (count + 1, 1))
    u[:, model.inputs.index("customer.q")] *= np.random.default_rng(0).uniform(0.999, 1.001, len(u))
    u[100:, model.inputs.index("runB.input")] = 0
    spent = np.full(count, np.inf)
    for _ in range(3):
        plant.start(0, ERROR)
        for k in range(count):
            start = time.perf_counter()
            plant.run(times[k : k + 2], u[[k, k]], False)
            spent[k] = min(spent[k], time.perf_counter() - start)
    return [f"{times[-1] / spent.sum():.0f}", f"{1e3 * spent.max():.2f}"]


def tree(count: int) -> Network:
    """Each pipe feeds a demand and two more pipes."""
    network = Network(physics="paper")
    pipes = [Pipe(f"P{at}", length=1000, diameter=1.2 / (at + 1) ** 0.3) for at in range(count)]
    network.connect(Supply("fill", pressure="50 bar").port, pipes[0].inlet)
    for at, pipe in enumerate(pipes):
        fed = (other.inlet for other in pipes[2 * at + 1 : 2 * at + 3])
        network.connect(pipe.outlet, Demand(f"d{at}", flow=100 / count).port, *fed)
    return network


def growth(kind: str, network: Network) -> list[str]:
    start = time.perf_counter()
    network.inputs, network.outputs = (
        network.linearize().inputs[:4],
        network.linearize().outputs[:4],
    )
    plant, compiling = RunningPlant(compiled(network)), time.perf_counter() - start
    seconds = fastest(engine(plant, *wandering(network, 60, 5))(1e-4), 1)
    attempts = plant.attempts
    pipes = sum(isinstance(part, Pipe) for part in network.components.values())
    return [
        f"{kind} of {pipes:,}",
        f"{compiling:.1f}",
        f"{seconds:.3f}",
        f"{attempts:,}",
        f"{1e6 * seconds / attempts:.0f}",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    station, loop = (
        load(ROOT / f"examples/{x}.toml") for x in ("compressor_station", "recycle_loop")
    )
    grids = (load(path).replace({"network.physics": "paper"}) for path in sys.argv[1:2])
    cases = [
        ("compressor_station.toml, 10 s at 10 Hz", station, 0.1, 100),
        ("The loop, 30 s at 1 Hz", loop, 1, 30),
        *(("GasLib-40, a day in steps of 10 min", grid, 600, 144) for grid in grids),
    ]
    header = ["Plant", "Engine, ms", "IDAS over it", "CVODE over it", "Solver steps for an error"]
    table(header, (compared(*case) for case in cases))
    table(["The trip at 100 Hz, times real time", "Worst step, ms"], [trip()])
    header = ["Pipes", "Compile, s", "Run, s", "Solver steps", "µs for each"]
    table(
        header,
        [growth("A tree", tree(count)) for count in sized((100, 1000, 10_000), (7,))]
        + [growth("A mesh", mesh(side, density_at="mean")) for side in sized((8, 23, 71), (3,))],
    )
