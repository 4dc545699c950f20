"""The MPC in the engine, against python-control's LQG and against another QP solver."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import optional, under_paper
from support.predictive_plants import Estimator, chain_of_headers, design_of, two_stages

from components import loop_margins
from components.backend import controllers_alone, solving_once
from components.steady.finding import find_point

pytestmark = [under_paper, pytest.mark.filterwarnings("ignore:.*it cannot keep")]


@pytest.fixture(autouse=True)
def each_plant_is_solved_once():
    with solving_once():
        yield


class Rig:
    """The block alone, in the units of its design."""

    def __init__(self, network):
        self.design, block = design_of(network), network.components["K"]
        self.law, self.lqg, point = self.design.law, self.design.lqg, find_point(network)
        self.measured, self.moved = ([f"K.{x}" for x in y] for y in (block.measured, block.moved))
        self.resting = np.array([point[name] for name in self.measured])
        filled = point.system.drawn[point.system.layout.wiring.part_at["K"]]
        self.within, low, high = (
            np.array([getattr(filled, f"{name}_{key}") or missing for name in block.measured])
            for key, missing in (("within", 0), ("min", -np.inf), ("max", np.inf))
        )
        self.limits = np.hstack(
            [
                (np.array([low, high]) - self.resting) / self.within,
                (np.array([self.law.lowest, self.law.highest]) - self.law.resting) / self.law.spans,
            ]
        )
        self.stepper = controllers_alone(network, ["K"]).stepper()

    def moves(self, measurements):
        found = []
        for row in measurements:
            self.stepper.set(
                dict(zip(self.measured, self.resting + row * self.within, strict=True))
            )
            found.append([self.stepper.get(name) for name in self.moved])
            self.stepper.step(1)
        return (np.array(found) - self.law.resting) / self.law.spans


class Peer:
    """python-control's Kalman filter and regulator, with a target from one linear solve."""

    def __init__(self, lqg):
        control, (A, B, C, D), weights = optional("control"), lqg.model, lqg.weights
        self.model, count, inputs = lqg.model, len(C), B.shape[1]
        self.Bd, self.Cd = B @ weights.input_loads, D @ weights.input_loads + weights.output_loads
        self.A = np.block([[A, self.Bd], [np.zeros((count, len(A))), np.eye(count)]])
        self.C, self.x = np.hstack([C, self.Cd]), np.zeros(len(A) + count)
        pushes = block_diag(B @ weights.input_noise, weights.drift * np.eye(count))
        noise = np.diag(weights.noise**2) + D @ weights.input_noise @ weights.input_noise.T @ D.T
        predictor = control.dlqe(
            self.A, pushes, self.C, np.eye(pushes.shape[1]), (noise + noise.T) / 2
        )
        variance = predictor[1]
        self.L = variance @ self.C.T @ np.linalg.inv(self.C @ variance @ self.C.T + noise)
        read = np.block([[C, D], [np.zeros((inputs, len(A))), np.eye(inputs)]])
        Q = read.T @ np.diag(np.append(weights.signals, weights.returns) ** 2) @ read
        moving = np.block([[A, B], [np.zeros((inputs, len(A))), np.eye(inputs)]])
        self.K = control.dlqr(
            moving, moving[:, len(A) :], (Q + Q.T) / 2, np.diag(weights.moves**-2.0)
        )[0]
        self.u = np.zeros(inputs)

    def read(self, y):
        """The regulator's state, its target, and what the loads add to the measurements."""
        A, B, C, D = self.model
        self.x = self.x + self.L @ (y - self.C @ self.x - D @ self.u)
        x, d = np.split(self.x, [len(A)])
        steady = np.block([[A - np.eye(len(A)), B], [C, D]])
        target = np.linalg.solve(steady, -np.append(self.Bd @ d, self.Cd @ d))
        return np.append(x, self.u), target, self.Cd @ d

    def move(self, u):
        self.x, self.u = self.A @ self.x + np.append(self.model.B @ u, np.zeros(len(self.Cd))), u


@pytest.mark.parametrize("plant", [two_stages, lambda: chain_of_headers(3)])
def test_with_no_limit_active_it_is_the_lqg_law(plant):
    rig = Rig(plant())
    measurements = np.random.default_rng(0).normal(0, 0.02, (60, len(rig.measured)))
    peer, expected = Peer(rig.lqg), []
    for y in measurements:
        state, target, _ = peer.read(y)
        peer.move(peer.u - peer.K @ (state - target))
        expected.append(peer.u)
    assert abs(rig.moves(measurements) - expected).max() < 1e-8 * abs(np.array(expected)).max()


@pytest.mark.parametrize(
    ("plant", "kick"), [(two_stages, -1.5), (lambda **x: chain_of_headers(3, **x), -3)]
)
def test_with_only_its_inputs_limited_its_moves_are_those_of_the_textbook(plant, kick):
    """At 8 samples every move is free. The textbook has no shift of the target, and no limits after
    the horizon, so the kicks are small enough for the law to be back within them by then."""
    daqp, control, network = optional("daqp"), optional("control"), plant(horizon=8)
    given = network.components["K"].given
    held = {
        name: {"setpoint": x["setpoint"], "within": "0.3 bar"}
        for name, x in given["controlled"].items()
    }
    rig = Rig(network.replace({"K.controlled": held}))
    peer, model, steps = Peer(rig.lqg), rig.lqg.model, rig.law.steps / rig.law.spans
    A, B, weights, inputs = rig.lqg.A, rig.lqg.B, rig.lqg.weights, len(steps)
    Q = (
        rig.lqg.signals.T
        @ np.diag(np.append(weights.signals, weights.returns) ** 2)
        @ rig.lqg.signals
    )
    R = np.diag(weights.moves**-2.0)
    costs = [Q] * 7 + [control.dlqr(A, B, (Q + Q.T) / 2, R)[1]]
    x, gaps = np.linalg.pinv(model.C) @ np.full(len(model.C), kick), []
    for _ in range(12):
        y = model.C @ x + model.D @ peer.u
        state, target, _ = peer.read(y)
        (found,), unlimited = rig.moves([y]), peer.u - peer.K @ (state - target)
        H, f, free, forced = (
            np.kron(np.eye(8), R),
            0,
            state - target,
            np.zeros((len(A), 8 * inputs)),
        )
        for k, cost in enumerate(costs):
            free, forced = A @ free, A @ forced + B @ np.eye(inputs, 8 * inputs, k * inputs)
            H, f = H + forced.T @ cost @ forced, f + forced.T @ cost @ free
        most = np.tile(steps, 8)
        best = daqp.solve(H, f, np.eye(8 * inputs), most, -most, np.zeros(len(most), np.int32))[0]
        gaps.append([abs(found - peer.u - best[:inputs]).max(), abs(found - unlimited).max()])
        peer.move(found)
        x = model.A @ x + model.B @ found
    off_the_textbook, off_the_plain_law = np.max(gaps, axis=0)
    assert off_the_plain_law > 1e-3 and off_the_textbook < 0.02 * off_the_plain_law


@pytest.mark.parametrize("size", [3, 30, 3000])
@pytest.mark.long
def test_wild_readings_never_take_it_past_a_hard_limit_or_stop_its_solver(size):
    """The target is limited too here. The reference is SciPy's least squares."""
    rig = Rig(chain_of_headers(3))
    law, random = rig.law, np.random.default_rng(size)
    measurements = np.repeat(random.normal(0, size, (20, 3)), 10, axis=0).clip(-100)
    moves = rig.moves(measurements)
    values = law.resting + moves * law.spans
    assert values.min() >= 0 and values.max() <= 1
    assert abs(np.diff(values, axis=0)).max() == pytest.approx(0.02, abs=1e-12)
    problem, state = law.optimization, np.zeros(len(law.update) + 3)
    estimator = Estimator(law)
    for y, found in zip(measurements[:60], moves, strict=False):
        known = np.concatenate([state, y * rig.within, np.zeros(3), np.ones(3)])
        correction, excesses = np.split(problem.solve(known + problem.resting), 2)
        assert abs(found - law.unlimited @ known - correction).max() < 1e-6
        state = np.append(estimator.following(known, found, excesses), found)


def test_a_restored_state_repeats_bit_for_bit():
    rig = Rig(two_stages())
    measurements = np.random.default_rng(1).normal(0, 8, (40, 2))
    rig.moves(measurements[:20])
    saved, first = rig.stepper.save(), rig.moves(measurements[20:])
    rig.stepper.restore(saved)
    assert (rig.moves(measurements[20:]) == first).all()


def test_its_margins_are_those_of_the_lqg_around_the_sampled_plant():
    control, network = optional("control"), two_stages()
    rig, opened = (
        Rig(network),
        network.open_loop("K").linearize(["V1.opening", "V2.opening"], ["hp.p", "lp.p"]),
    )
    plant = control.c2d(control.ss(opened.A, opened.B, opened.C / rig.within[:, None], 0), 1)
    law, loops = control.ss(*rig.lqg.controller, 1), loop_margins(network)
    points = np.exp(1j * np.geomspace(1e-3, np.pi, 3000))
    sensitivity = np.linalg.inv(
        np.eye(2) - np.moveaxis(plant(points), 2, 0) @ np.moveaxis(law(points), 2, 0)
    )
    for at, name in enumerate(rig.measured):
        assert loops[name].peak_sensitivity == pytest.approx(
            abs(sensitivity[:, at, at]).max(), 1e-4
        )
        assert loops[name].peak_sensitivity < 1.61
    assert loops.stable
