"""Plants under an MPC, and the same optimal control problem stated for other tools."""

import numpy as np

from components import MPC, Demand, Network, Pipe, Supply, Tank, Valve
from components.steady.finding import find_point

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


class Estimator:
    """A law's estimators in NumPy. In a lasting overload, the faster one follows the other."""

    def __init__(self, law):
        self._law, self._overload = law, 0.0

    def following(self, known, shares, excesses):
        estimates, patience = self._law.update @ np.concatenate([known, shares]), self._law.patience
        if self._overload > 0.5:
            estimates = np.tile(estimates[: len(estimates) // 2], 2)
        if patience:
            self._overload += ((abs(excesses).sum() > 0.1) - self._overload) / patience
        return estimates
