"""Drawn plants under an MPC at its defaults, and an optimiser that says what it could have kept.

Each trial first sends a set point past a limit, and later steps an unmeasured load.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from components import MPC, Demand, LinepackError, Network, Pipe, Supply, Tank, Transmitter, Valve

BAR = 1e5
_KNOTS, _ROUNDS, _NUDGE = 10, 14, 2e-3


@dataclass
class Trial:
    network: Network
    dead_times: dict[str, int]
    """In samples, for each controlled signal."""
    changes: list[tuple[int, str, float]]
    """The sample, the input and its new value. The set point comes first."""
    samples: int

    @property
    def block(self):
        return self.network.components["K"]

    @property
    def time(self):
        return self.block.sample_time * np.arange(self.samples + 1)

    def table(self, point):
        columns = {name: np.full(self.samples + 1, point[name]) for _, name, _ in self.changes}
        for at, name, value in self.changes:
            columns[name][at:] = value
        return columns

    def excesses(self, run):
        """How far each limited signal lies past its limits, in its `within`."""
        return np.array(
            [
                np.maximum(x.get("min", -np.inf) - run[name], run[name] - x.get("max", np.inf))
                / x["within"]
                for name, x in self.block.given["controlled"].items()
                if x.keys() & {"min", "max"}
            ]
        )


def drawn_trial(seed):
    random = np.random.default_rng(seed)
    period = float(random.choice([0.5, 1, 2, 5]))
    dead = 0 if seed % 5 == 0 else 200 if seed % 25 == 1 else round(200 ** random.uniform(0.3, 1))
    network = Network(f"trial{seed}")
    controlled, valves, delays, aim, load = FAMILIES[seed % len(FAMILIES)](network, random, period)
    dead_times = {}
    for at, signal in enumerate(list(controlled)):
        samples = round(dead * delays[at])
        network.add(
            Transmitter(f"T{at}", lag=random.uniform(0.3, 3) * period, delay=samples * period)
        )
        network.wire(signal, f"T{at}.input")
        controlled[f"T{at}.output"], dead_times[f"T{at}.output"] = controlled.pop(signal), samples
        aim = (f"K.T{at}_output_setpoint", aim[1]) if aim[0] == signal else aim
    manipulated = {f"{name}.opening": {"min": 0, "max": 1} for name in valves}
    network.add(MPC("K", sample_time=period, controlled=controlled, manipulated=manipulated))
    network.outputs = [*controlled, *manipulated]
    stretch = 500 + 14 * dead
    rest = controlled[aim[0][2:].replace("_output_setpoint", ".output")]["setpoint"]
    changes = [(5, *aim), (stretch, aim[0], rest), (2 * stretch, *load)]
    network.inputs = [aim[0], load[0]]
    return Trial(network, dead_times, changes, 3 * stretch)


def _valve(name, random, period, flow, upstream):
    """About half open at this flow."""
    Kv = flow / upstream * BAR * random.uniform(550, 900)
    return Valve(
        name, Kv=Kv, opening=0.5, lag=random.uniform(1, 3), stroke_time=random.uniform(8, 40)
    )


def _vessel(name, random, period, flow, pressure):
    """It holds the flow of 40 to 400 samples."""
    seconds = period * math.exp(random.uniform(math.log(40), math.log(400)))
    return Tank(name, volume=flow * seconds / (0.7 * pressure / BAR))


def _band(random, value, share):
    within = share * value * random.uniform(0.7, 1.5)
    low, high = random.uniform(3, 8, 2) * within
    return {"setpoint": value, "within": within, "min": value - low, "max": value + high}


def _beyond(random, keys):
    side = random.choice([-1, 1])
    return keys["max" if side > 0 else "min"] + side * keys["within"] * random.uniform(0.5, 15)


def _load(random, name, value):
    return name, value * (1 + random.choice([-1, 1]) * random.uniform(0.03, 0.2))


def _drum(network, random, period, has_line=False):
    supply, flow = random.uniform(40, 80) * BAR, random.uniform(2, 15)
    held = supply * random.uniform(0.4, 0.8)
    valve, drum = (
        _valve("V", random, period, flow, supply),
        _vessel("drum", random, period, flow, held),
    )
    network.connect(Supply("grid", pressure=supply).port, valve.inlet)
    end = valve.outlet
    if has_line:
        main = Pipe(
            "main", length=random.uniform(300, 4000), diameter=0.3 * (flow / held * 4e5) ** 0.5
        )
        network.connect(end, main.inlet)
        network.bandwidth, end = 0.1 / period, main.outlet
    network.connect(end, drum.port, Demand("town", flow=flow).port)
    keys = _band(random, held, 0.01)
    return (
        {"drum.p": keys},
        ["V"],
        [1],
        ("drum.p", _beyond(random, keys)),
        _load(random, "town.q", flow),
    )


def _two_stages(network, random, period):
    supply, (works, town) = random.uniform(60, 90) * BAR, random.uniform(2, 8, 2)
    high = supply * random.uniform(0.55, 0.75)
    low = high * random.uniform(0.5, 0.8)
    first = _valve("V1", random, period, works + town, supply)
    second = _valve("V2", random, period, town, high)
    hp, lp = (
        _vessel("hp", random, period, works + town, high),
        _vessel("lp", random, period, town, low),
    )
    network.connect(Supply("grid", pressure=supply).port, first.inlet)
    network.connect(first.outlet, hp.port, Demand("works", flow=works).port, second.inlet)
    network.connect(second.outlet, lp.port, Demand("town", flow=town).port)
    controlled = {"hp.p": _band(random, high, 0.01), "lp.p": _band(random, low, 0.015)}
    most = (works + town) * random.uniform(1.25, 1.5)
    controlled["V1.inlet.q"] = {"max": most, "within": 0.02 * most}
    moved = random.choice(["hp.p", "lp.p"])
    delays = [*random.permutation([1, random.choice([0, 0.3])]), 0]
    aim = (moved, _beyond(random, controlled[moved]))
    return controlled, ["V1", "V2"], delays, aim, _load(random, "town.q", town)


def _blend(network, random, period):
    network.gases = {"h2": {"name": "hydrogen"}}
    supply, flow = random.uniform(45, 60) * BAR, random.uniform(3, 9)
    held = supply * random.uniform(0.5, 0.7)
    main, dosing = (
        _valve("V1", random, period, flow, supply),
        _valve("V2", random, period, 0.05 * flow, supply),
    )
    network.connect(Supply("grid", pressure=supply).port, main.inlet)
    network.connect(Supply("cells", pressure=supply, gas="h2").port, dosing.inlet)
    mixer = _vessel("mixer", random, period, flow, held)
    network.connect(main.outlet, dosing.outlet, mixer.port, Demand("town", flow=flow).port)
    share = random.uniform(0.08, 0.14)
    controlled = {
        "mixer.p": _band(random, held, 0.01),
        "mixer.fraction_h2": _band(random, share, 0.03),
    }
    moved = random.choice(list(controlled))
    aim = (moved, _beyond(random, controlled[moved]))
    return controlled, ["V1", "V2"], [0, 1], aim, _load(random, "town.q", flow)


FAMILIES = [_drum, _two_stages, _blend, lambda *given: _drum(*given, has_line=True)]


def least_excess(trial, run, learns_at):
    """The least worst excess after the load that any moves give, which follow the MPC's until then.

    Linear programs, on slopes from runs of the nonlinear plant with no controller, improve them.
    """
    opened, names = trial.network.open_loop("K"), list(trial.block.given["manipulated"])
    load = trial.changes[-1][1]
    opened.inputs, opened.outputs = [*names, load], list(trial.dead_times)
    stepper, period = opened.stepper(tolerance=1e-6), trial.block.sample_time
    for row in range(learns_at):
        stepper.set({name: run[name][row] for name in opened.inputs})
        stepper.step(period)
    saved, span = (
        stepper.save(),
        min(trial.samples - learns_at, 150 + 3 * max(trial.dead_times.values())),
    )
    knots = np.unique(np.geomspace(1, span, _KNOTS).round()) - 1
    rows = np.unique([*knots, *np.linspace(0, span - 1, 40).round()]).astype(int)

    def excesses(openings):
        """The valves keep to their own stroke times."""
        stepper.restore(saved)
        found = {name: [] for name in opened.outputs}
        for row, later in zip(rows, [*rows[1:], span], strict=True):
            wanted = {
                x: y[np.searchsorted(knots, row, "right") - 1]
                for x, y in zip(names, openings, strict=True)
            }
            stepper.set(wanted | {load: run[load][-1]})
            stepper.step(period * (later - row))
            for name, values in found.items():
                values.append(stepper.get(name))
        return trial.excesses({name: np.array(x) for name, x in found.items()}).ravel()

    openings = np.array([run[name][learns_at + knots.astype(int)] for name in names])
    best, width = excesses(openings), 0.1
    for _ in range(_ROUNDS):
        if best.max() < 0 or width < _NUDGE:
            break
        nudges = np.diag(np.where(openings.ravel() > 0.5, -_NUDGE, _NUDGE))
        slopes = [(excesses(openings + x.reshape(openings.shape)) - best) / x.sum() for x in nudges]
        bounds = [(max(-width, -x), min(width, 1 - x)) for x in openings.ravel()]
        terms = np.column_stack([*slopes, -np.ones(len(best))])
        step = linprog(np.eye(len(bounds) + 1)[-1], terms, -best, bounds=[*bounds, (None, None)]).x
        tried = (openings + step[:-1].reshape(openings.shape)).clip(0, 1)
        try:
            found = excesses(tried)
        except LinepackError:  # those moves empty a vessel
            found = best
        if found.max() < best.max():
            openings, best = tried, found
        else:
            width /= 3
    return best.max()
