"""An MPC's step in its FMU against OSQP, DAQP and do-mpc."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import casadi
import daqp
import fmpy
import numpy as np
import osqp
from fmpy.fmi2 import FMU2Slave, fmi2Real, fmi2ValueReference
from scipy.sparse import csc_matrix
from timing import sized

from components.backend import solving_once
from fmu_export import export_controllers

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.predictive_plants import Estimator, chain_of_headers, design_of  # noqa: E402

STEPS, REPEATS = sized((600, 7), (120, 1))
INSIDE_DAQP = []


def readings(network):
    """From the nonlinear closed loop, under loads that take it to its limits."""
    random, time = np.random.default_rng(0), np.arange(float(STEPS))
    loads = {f"d{at}.q": np.repeat(random.uniform(0, 9, STEPS // 60), 60) for at in range(4)}
    loads["grid.p"] = np.repeat(random.uniform(70e5, 100e5, STEPS // 40), 40)
    run = network.simulate(time, loads, tolerance=1e-6)
    return np.transpose([run[name] for name in network.components["K"].given["controlled"]])


def fmu_steps(network, measurements, folder):
    """Each is one set, step and get, with fmpy's own checks left out."""
    path, block = export_controllers(network, ["K"], Path(folder, "K.fmu")), network.components["K"]
    description = fmpy.read_model_description(path)
    numbers = {x.name: x.valueReference for x in description.modelVariables}
    inputs, outputs = (
        (fmi2ValueReference * 4)(*(numbers[f"K.{x}"] for x in names))
        for names in (block.measured, block.moved)
    )
    fmu = FMU2Slave(
        guid=description.guid,
        unzipDirectory=fmpy.extract(path, Path(folder, "K")),
        modelIdentifier=description.coSimulation.modelIdentifier,
    )
    fmu.instantiate()
    rows, moves, dll = [(fmi2Real * 4)(*row) for row in measurements], (fmi2Real * 4)(), fmu.dll

    def run():
        fmu.reset()
        fmu.setupExperiment(startTime=0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        for at, row in enumerate(rows):
            dll.fmi2SetReal(fmu.component, inputs, 4, row)
            dll.fmi2GetReal(fmu.component, outputs, 4, moves)
            dll.fmi2DoStep(fmu.component, at, 1, 1)
            yield moves

    return run


def peer_steps(law, measurements, kind):
    """The same estimator and the same three programs, each solver set up once and warm."""
    problem = law.optimization

    def solver(program):
        is_soft = program.softness > 0
        rows = np.hstack([program.rows, -np.diag(np.sqrt(program.softness))[:, is_soft]])
        size, (low, high) = rows.shape[1], np.clip([program.lower, program.upper], -1e30, 1e30)
        of_z, of_slacks, direct = np.split(program.results, np.cumsum(program.rows.shape[::-1]), 1)
        results = np.hstack([of_z, (of_slacks * np.sqrt(program.softness))[:, is_soft]])
        if kind == "DAQP":
            model = daqp.Model()
            model.setup(np.eye(size), np.zeros(size), rows, high, low)
        else:
            model = osqp.OSQP()
            options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "verbose": False}
            model.setup(
                csc_matrix(np.eye(size)), np.zeros(size), csc_matrix(rows), low, high, **options
            )

        def solve(known):
            offsets = program.offsets @ known
            if kind == "DAQP":
                model.update(bupper=high - offsets, blower=low - offsets)
                found, _, _, info = model.solve()
                INSIDE_DAQP.append(info["solve_time"])
                return results @ found + direct @ known
            model.update(l=low - offsets, u=high - offsets)
            return results @ model.solve(raise_error=False).x + direct @ known

        return solve

    def run():
        solvers, size = [*map(solver, problem.programs)], len(law.update) + 4
        known = np.append(np.zeros(len(problem.resting) - 4), np.ones(5))  # all readings are valid
        estimator = Estimator(law)
        for row in measurements:
            known[size : size + 4] = row - problem.resting[size : size + 4]
            given = known
            for solve in solvers:
                given = np.concatenate([given, found := solve(given)])
            shares = law.unlimited @ known[:-1] + found[:4]
            known[: size - 4] = estimator.following(known[:-1], shares, found[4:])
            known[size - 4 : size] = shares
            yield law.resting + law.spans * shares

    return run


def do_mpc_step(design):
    """The same model, horizon, weights and limits, with every move free."""
    import do_mpc

    lqg, law, model = design.lqg, design.law, do_mpc.model.Model("discrete")
    x, change = (
        model.set_variable("_x", "x", (len(lqg.A), 1)),
        model.set_variable("_u", "du", (4, 1)),
    )
    model.set_rhs("x", casadi.DM(lqg.A) @ x + casadi.DM(lqg.B) @ change)
    model.setup()
    controller, signals = do_mpc.controller.MPC(model), casadi.DM(lqg.signals) @ model.x["x"]
    controller.set_param(n_horizon=design.outlook.horizon, t_step=1)
    controller.settings.supress_ipopt_output()
    cost = casadi.sumsqr(signals[:4])
    controller.set_objective(
        mterm=cost, lterm=cost + casadi.sumsqr(model.u["du"] / lqg.weights.moves)
    )
    controller.set_rterm(du=0)
    for side, sign, ends in (("lower", -1, law.lowest), ("upper", 1, law.highest)):
        controller.bounds[side, "_u", "du"] = sign * law.steps / law.spans
        bounds = np.append(np.full(len(lqg.A) - 4, sign * np.inf), (ends - law.resting) / law.spans)
        controller.bounds[side, "_x", "x"] = bounds
        controller.set_nl_cons(
            side, sign * signals[:4], ub=2, soft_constraint=True, penalty_term_cons=300
        )
    controller.setup()
    controller.x0 = state = np.linalg.pinv(lqg.signals) @ [-3, 2, -3, 2, 0, 0, 0, 0]
    controller.set_initial_guess()
    seconds = []
    for _ in range(sized(12, 1)):
        start = time.perf_counter()
        move = controller.make_step(state).ravel()
        seconds.append(time.perf_counter() - start)
        state = lqg.A @ state + lqg.B @ move
    return np.median(seconds)


def timed(run):
    seconds, moves, steps = [], [], run()
    for _ in range(STEPS):
        start = time.perf_counter()
        found = next(steps)
        seconds.append(time.perf_counter() - start)
        moves.append(list(found))
    return np.array(seconds[1:]), np.array(moves)


def stepping():
    network = chain_of_headers(4, order=30, horizon=60)
    with solving_once(), tempfile.TemporaryDirectory() as folder:
        design, measurements = design_of(network), readings(network)
        runs = {"FMU": fmu_steps(network, measurements, folder)}
        runs |= {kind: peer_steps(design.law, measurements, kind) for kind in ("DAQP", "OSQP")}
        results = [{name: timed(run) for name, run in runs.items()} for _ in range(REPEATS)]
    ours = results[0]["FMU"][1]
    at_rate = (abs(np.diff(ours, axis=0)) > 0.02 - 1e-9).any(axis=1).mean()
    print(design.law.summary, f"A rate limit is active at {at_rate:.0%} of the samples.", sep="\n")
    means = {}
    for name in runs:
        seconds = np.min([result[name][0] for result in results], axis=0)
        means[name], gap = seconds.mean(), abs(results[0][name][1] - ours).max()
        print(
            f"{name}: mean {1e6 * means[name]:.1f} µs, worst {1e6 * seconds.max():.0f} µs, "
            f"{means[name] / means['FMU']:.2f} times the FMU. Moves differ by {gap:.0e}."
        )
    inside = np.reshape(INSIDE_DAQP, (REPEATS, STEPS, -1)).min(axis=0).sum(axis=1)
    print(f"DAQP's own clock, for solving alone: mean {1e6 * inside.mean():.1f} µs.")
    seconds = do_mpc_step(design)
    print(f"do-mpc: median {1e3 * seconds:.0f} ms, {seconds / means['FMU']:.0f} times the FMU.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stepping()
