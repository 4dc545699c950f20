"""Plants under an MPC, and the same optimal control problem stated for other tools."""

from itertools import pairwise

import numpy as np

from components import MPC, Demand, Network, Pipe, Supply, Tank, Valve
from components.plant import find_point
from components.predictive.horizon import LIMIT_WEIGHT, block_ends, checked_samples

VALVE = {"min": 0, "max": 1, "rate": "2 %/s"}
CONTROLLED = {
    "hp.p": {"setpoint": "40 bar", "within": "0.3 bar"},
    "lp.p": {"setpoint": "20 bar", "within": "1 bar", "min": "19 bar"},
}


def two_stages(controlled=CONTROLLED, manipulated=("V1.opening", "V2.opening"), **options):
    """The second valve is choked, so the pressure behind it all but integrates."""
    first, second = (Valve(name, Kv=120, opening=0.5, lag=2) for name in ("V1", "V2"))
    main, network = Pipe("main", length=150, diameter=0.3), Network("stages", bandwidth=0.5)
    network.connect(Supply("grid", pressure="70 bar").port, first.inlet)
    network.connect(
        first.outlet, Tank("hp", volume=30).port, Demand("works", flow=4).port, main.inlet
    )
    network.connect(main.outlet, second.inlet)
    network.connect(second.outlet, Tank("lp", volume=40).port, Demand("town", flow=7).port)
    if not isinstance(manipulated, dict):
        manipulated = dict.fromkeys(manipulated, VALVE)
    options = {"sample_time": 1} | options
    network.add(MPC("K", controlled=controlled, manipulated=manipulated, **options))
    network.outputs = list(dict.fromkeys(["hp.p", "lp.p", *controlled, *manipulated]))
    return network


def chain_of_headers(count, **options):
    """Each stage has a valve, a line, a header and a consumer."""
    network, controlled = Network("chain", bandwidth=0.05), {}
    ports = [Supply("grid", pressure="80 bar").port]
    for at in range(count):
        valve = Valve(f"V{at}", Kv=170, opening=0.5, lag=2)
        line = Pipe(f"line{at}", length=3000, diameter=0.25, scheme="spectral", bandwidth=0.15)
        network.connect(*ports, valve.inlet)
        network.connect(valve.outlet, line.inlet)
        ports = [line.outlet, Tank(f"h{at}", volume=30).port, Demand(f"d{at}", flow=3).port]
        p = 62 - 13 * at
        limits = {"min": f"{p - 0.6} bar", "max": f"{p + 0.6} bar"}
        controlled[f"h{at}.p"] = {"setpoint": f"{p} bar", "within": "0.3 bar", **limits}
    network.connect(*ports)
    manipulated = {f"V{at}.opening": VALVE for at in range(count)}
    network.add(MPC("K", sample_time=1, controlled=controlled, manipulated=manipulated, **options))
    network.outputs = [*controlled, *manipulated]
    return network


def design_of(network):
    return find_point(network).system.layout.sizing.designs["K"]


def textbook_program(design, state, target, loads, limits, steps):
    """Over the moves themselves and a slack for each soft limit: H, f, A, lower and upper.

    It takes the model and the weights, and solves its own Riccati equation.
    """
    import control

    lqg, horizon, weights = design.lqg, design.horizon, design.lqg.weights
    A, B, C, inputs = lqg.A, lqg.B, lqg.signals, lqg.B.shape[1]
    count, costs = len(C) - inputs, np.append(weights.signals, weights.returns) ** 2
    Q, R = C.T @ np.diag(costs) @ C, np.diag(weights.moves**-2.0)
    K, P, _ = control.dlqr(A, B, (Q + Q.T) / 2, R)
    ends = block_ends(horizon)
    checked = checked_samples(ends)
    size = inputs * horizon + count * len(checked)
    moves = np.eye(inputs * horizon, size).reshape(horizon, inputs, size)
    slacks = np.eye(size)[inputs * horizon :].reshape(len(checked), count, size)
    path, free, best, lq_moves = [np.zeros((len(A), size))], [state], state - target, []
    H, f = np.zeros((size, size)), np.zeros(size)
    for k in range(horizon):
        path.append(A @ path[-1] + B @ moves[k])
        free.append(target + A @ (free[-1] - target))
        weight = P if k == horizon - 1 else Q
        H += path[-1].T @ weight @ path[-1] + moves[k].T @ R @ moves[k]
        f += path[-1].T @ weight @ (free[-1] - target)
        lq_moves.append(-K @ best)
        best = A @ best + B @ lq_moves[-1]
    rows = []
    for slack, k, wait in zip(slacks, checked, np.diff(checked, prepend=0), strict=True):
        H += LIMIT_WEIGHT * wait * slack.T @ slack
        rows.append(((C @ path[k])[:count] - slack, *(limits - C @ free[k] - loads)[:, :count]))
    for first, end in pairwise(ends):
        rows.append(((C @ path[end])[count:], *(limits - C @ free[end])[:, count:]))
        rows.append((moves[first:end].sum(axis=0), -steps * (end - first), steps * (end - first)))
        for k in range(first + 1, end):  # the moves of a block differ alike from the LQ ones
            rows.append((moves[k] - moves[k - 1], *[lq_moves[k] - lq_moves[k - 1]] * 2))
    return H, f, *(np.concatenate(each) for each in zip(*rows, strict=True))
