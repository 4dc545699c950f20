"""A dead time hands on what entered it, however long and uneven the importer's steps are."""

import numpy as np
import pytest
from support import expecting, line
from support.fmus import in_fmu

from components import LeadLag, LinepackWarning, Pipe, Source, Transmitter, Valve

DEAD_TIME = 10.0
pytestmark = expecting("Padé", "has a continuous equivalent")


def lagged(time, jumps, sizes, lags):
    """Steps through one lag, or through two that differ."""
    since = np.maximum(np.subtract.outer(time, jumps), 0)
    first, second = lags
    left = first * np.exp(-since / first) - (second and second * np.exp(-since / second))
    return (1 - left / (first - second)) @ sizes


def delayed_source(lags, dead_time):
    network = line(Valve("V", Kv=2000))
    network.add(Source("S", output=1), LeadLag("L", lag=lags[0]))
    network.add(Transmitter("T", lag=lags[1], delay=dead_time))
    network.wire("S.output", "L.input")
    network.wire("L.output", "T.input")
    network.inputs = ["S.output"]
    return network


@pytest.mark.parametrize("lags", [(2.0, 0.0), (0.3, 3.0), (40.0, 0.0), (40.0, 0.5)])
@pytest.mark.parametrize("shortest", [0.2, 3])
def test_steps_and_pulses_leave_a_dead_time_as_they_entered_it(lags, shortest, tmp_path):
    network, random = delayed_source(lags, DEAD_TIME), np.random.default_rng(0)
    time = np.cumsum([0, 25, 4, *np.exp(random.uniform(np.log(shortest), np.log(40), 60))])
    moves = random.uniform(-1, 1, len(time)) * (random.random(len(time)) < 0.6)
    moves[:2] = 0, 1
    found = in_fmu(network, tmp_path, time, {"S.output": 1 + moves}, ["T.output"])["T.output"]
    exact = 1 + lagged(time - DEAD_TIME, time, np.diff(moves, prepend=0), lags)
    assert found[:3] == pytest.approx(1, abs=1e-12)  # nothing arrives early
    assert abs(found - exact).max() < 1e-3 * np.ptp(exact)


@pytest.mark.parametrize("step", [0.01, 10])
def test_a_sharp_corner_outlasts_a_long_dead_time(step, tmp_path):
    time = np.append(np.arange(0, 69.9, step), np.arange(69.9, 75, 0.01))
    network, inputs = delayed_source((1.0, 0.0), 60.0), {"S.output": 1.0 + (time > 9.999)}
    found = in_fmu(network, tmp_path, time, inputs, ["T.output"])["T.output"]
    assert found == pytest.approx(1 + lagged(time, [70], [1], (1, 0)), abs=1e-4)


def test_a_ringing_pressure_leaves_a_long_dead_time_whole(tmp_path):
    network, time = line(Pipe("P", length=600, diameter=0.3), flow=10), np.arange(4501) / 100
    network.bandwidth = "5 Hz"
    network.add(Transmitter("T", delay=30))
    network.wire("vent.p", "T.input")
    pulse = {"vent.q": 10 + 3 * ((time >= 1) & (time < 1.5))}
    found = in_fmu(network, tmp_path, time, pulse, ["vent.p", "T.output"])
    entered, left = found["vent.p"][:1501], found["T.output"][3000:]
    is_smooth = np.append(True, np.diff(pulse["vent.q"][:1501]) == 0)  # a jump has two values
    assert abs(left - entered)[is_smooth].max() < 1e-3 * np.ptp(entered)


def test_more_detail_than_a_history_holds_loses_only_the_finest(tmp_path):
    """A faint input that jumps 6,000 times within the dead time, on top of one large step."""
    time, random = np.arange(8001) / 100, np.random.default_rng(0)
    moves = (time >= 1) + 1e-2 * random.uniform(-1, 1, len(time)) * (time > 0)
    network = delayed_source((0.02, 0.0), 60.0)
    found = in_fmu(network, tmp_path, time, {"S.output": 1 + moves}, ["L.output", "T.output"])
    assert found["T.output"][6000:] == pytest.approx(found["L.output"][:2001], abs=2e-3)


def test_a_run_says_when_its_dead_time_has_dropped_detail():
    time = np.arange(8001) / 100
    noise = {"S.output": 1 + (time > 0) * np.random.default_rng(0).uniform(-1, 1, len(time))}

    def entered_and_left(dead_time):
        network, late = delayed_source((0.02, 0.0), dead_time), 100 * dead_time
        network.outputs = ["L.output", "T.output"]
        run = network.simulate(time, noise)
        return run["L.output"][:-late], run["T.output"][late:]

    entered, left = entered_and_left(10)
    assert left == pytest.approx(entered, abs=2e-3)
    with pytest.warns(LinepackWarning, match=r"T from t = .* than it can hold"):
        entered, left = entered_and_left(60)
    assert left == pytest.approx(entered, abs=0.1)
