import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import C2, line, under_paper
from support.controlled_plants import OMEGA, TIMES, VOLUME, alone, letdown, quiet, response, wired

from components import (
    PID,
    Demand,
    Gain,
    LeadLag,
    LinepackWarning,
    Lookup,
    Maximum,
    Minimum,
    Network,
    Product,
    RateLimit,
    Sum,
    Tank,
    Transmitter,
    Valve,
    loop_margins,
)

pytestmark = under_paper


@pytest.mark.parametrize(("order", "reach"), [(2, 1.7), (4, 4.5), (6, 7.7)])
def test_a_dead_time_is_within_a_degree_as_far_as_the_manual_says(order, reach):
    block = Transmitter("T", input=1, delay=3, pade_order=order)
    model = alone(block, inputs=["T.input"], outputs=["T.output"]).linearize()
    omega = np.array([0.1, 1, 1.1]) * reach / 3
    errors = abs(np.angle(response(model, omega).ravel() * np.exp(3j * omega), deg=True))
    assert errors[0] < errors[1] < 1 < errors[2]


@quiet
def test_the_small_blocks():
    network = alone(
        Gain("u", input=0),
        Sum("sum", input2=3, gain2=-2),
        Product("product", input2=-4),
        Minimum("low", input2=1.5, input3=7),
        Maximum("high", input2=1.5),
        Lookup("table", points=[(0.5, 1), (1.5, 3)]),
        LeadLag("lead", lead=3, lag=2),
        RateLimit("rate", rate=0.25, lag=1e-4),
        Transmitter("range", range_min=-1, range_max=1),
        inputs=["u.input"],
        outputs=[
            f"{n}.output"
            for n in ["sum", "product", "low", "high", "table", "lead", "rate", "range"]
        ],
        wires=[("u.output", f"{n}.input1") for n in ("sum", "product", "low", "high")]
        + [("u.output", f"{n}.input") for n in ("table", "lead", "rate", "range")],
    )
    t = np.linspace(0, 4, 9)
    u = t / 2
    expected = [
        u - 6,
        -4 * u,
        np.minimum(u, 1.5),
        np.maximum(u, 1.5),
        np.interp(u, [0.5, 1.5], [1, 3]),
        u + (1 - np.exp(-t / 2)) / 2,
        t / 4,
        np.minimum(u, 1),
    ]
    assert (
        pytest.approx(np.array(expected), abs=1e-5)
        == network.simulate(t, {"u.input": u}, ramp=True).y.T
    )


def vessel(*blocks, wires, inputs, outputs):
    network = Network("vessel", inputs=inputs, outputs=outputs)
    tank = Tank("tank", volume=VOLUME)
    network.connect(tank.port, Demand("feed", flow=-5).port, Demand("draw", flow=5).port)
    network.add(*blocks, Gain("inward", gain=-1))
    return wired(network, *wires, ("inward.output", "feed.q"))


def by_scipy(rates, start, times=TIMES):
    options = {"rtol": 1e-10, "atol": 1e-9, "max_step": 1}
    return solve_ivp(rates, times[[0, -1]], start, t_eval=times, **options).y


def pressure_controller(**changes):
    usual = {"setpoint": 20e5, "gain": 4e-4, "integral_time": 50, "output_min": 0, "output_max": 8}
    return PID("PIC", **usual | changes)


def test_anti_windup_agrees_with_scipy():
    network = vessel(
        pressure_controller(tracking_time=10, feedforward=0),
        wires=[("tank.p", "PIC.measurement"), ("PIC.output", "inward.input")],
        inputs=["PIC.setpoint", "PIC.feedforward"],
        outputs=["tank.p"],
    )

    def rates(_, x):
        wanted = 4e-4 * (21e5 - x[0]) + x[1] + 1
        feed = np.clip(wanted, 0, 8)
        return [C2 / VOLUME * (feed - 5), 4e-4 * (21e5 - x[0]) / 50 + (feed - wanted) / 10]

    found = network.simulate(TIMES, {"PIC.setpoint": 21e5, "PIC.feedforward": 1})["tank.p"]
    assert found == pytest.approx(by_scipy(rates, [20e5, 5])[0], abs=1)
    assert found[20] == pytest.approx(20e5 + 200 * 3 * C2 / VOLUME) and found.max() < 21.02e5


def test_an_override_agrees_with_scipy_and_says_who_is_selected():
    network = vessel(
        pressure_controller(output_max=None),
        PID("FIC", setpoint=7, gain=0.5, integral_time=10),
        Transmitter("FT", lag=4),
        Minimum("low"),
        wires=[
            ("tank.p", "PIC.measurement"),
            ("inward.input", "FT.input"),
            ("FT.output", "FIC.measurement"),
            ("PIC.output", "low.input1"),
            ("FIC.output", "low.input2"),
            *(("low.output", name) for name in ("inward.input", "PIC.tracking", "FIC.tracking")),
        ],
        inputs=["PIC.setpoint"],
        outputs=["tank.p", "feed.q"],
    )
    modes = {"PIC": "is active", "FIC": "is not selected", "low": "passes PIC.output"}
    assert network.steady_state().modes == modes

    def rates(_, x):
        p, sensed, *integrals = x
        outputs = np.array([4e-4 * (21e5 - p), 0.5 * (7 - sensed)]) + integrals
        feed = outputs.min()
        # Back-calculation at the integral time is the external reset of a DCS.
        resets = (feed - np.array(integrals)) / [50, 10]
        return [C2 / VOLUME * (feed - 5), (feed - sensed) / 4, *resets]

    run = network.simulate(TIMES, {"PIC.setpoint": 21e5})
    assert run["tank.p"] == pytest.approx(by_scipy(rates, [20e5, 5, 5, 5])[0], abs=1)
    assert run["feed.q"].min() == pytest.approx(-7, abs=1e-3)


def test_a_cascade_whose_inner_loop_saturates_agrees_with_scipy():
    network = vessel(
        pressure_controller(output_max=None),
        PID("FIC", gain=0.8, integral_time=5, output_min=0, output_max=8),
        Transmitter("FT", lag=4),
        wires=[
            ("tank.p", "PIC.measurement"),
            ("PIC.output", "FIC.setpoint"),
            ("FIC.output", "inward.input"),
            ("FIC.output", "FT.input"),
            *(("FT.output", name) for name in ("FIC.measurement", "PIC.tracking")),
        ],
        inputs=["PIC.setpoint"],
        outputs=["tank.p"],
    )

    def rates(_, x):
        p, sensed, outer, inner = x
        feed = np.clip(0.8 * (4e-4 * (21e5 - p) + outer - sensed) + inner, 0, 8)
        lags = [(feed - sensed) / 4, (sensed - outer) / 50, (feed - inner) / 5]
        return [C2 / VOLUME * (feed - 5), *lags]

    found = network.simulate(TIMES, {"PIC.setpoint": 21e5})["tank.p"]
    assert found == pytest.approx(by_scipy(rates, [20e5, 5, 5, 5])[0], abs=1)


def test_a_proportional_band_takes_its_span_from_the_transmitter():
    banded = letdown(gain=None, proportional_band="125 %", output_min=0, output_max="100 %")
    banded = banded.replace({"PT.range_min": "0 barg", "PT.range_max": "40 barg"})
    expected = response(letdown().linearize(), OMEGA)
    assert response(banded.linearize(), OMEGA) == pytest.approx(expected, rel=1e-8)


def test_a_controller_at_its_limit_is_named_and_has_no_margins():
    network = letdown(output_max="45 %", setpoint="39.9 bar")
    with pytest.warns(LinepackWarning, match="PIC: it rests at its upper limit"):
        point, loop = network.steady_state(), loop_margins(network)["PIC"]
    assert point["V.opening"] == pytest.approx(0.45)
    assert (loop.mode, loop.gain_margin) == ("is at its upper limit", math.inf)


@pytest.mark.parametrize("gain", [1, "1 bar/bar"])
def test_a_plain_ratio_keeps_a_pressures_unit(gain):
    network = line(Valve("V", Kv=2000))
    network.add(Gain("G", gain=gain))
    network.wire("vent.p", "G.input")
    model = network.linearize(["vent.q"], ["vent.p", "G.output"])
    assert model.signals["G.output"].unit == "Pa"
    assert model.y0[1] == pytest.approx(model.y0[0])
