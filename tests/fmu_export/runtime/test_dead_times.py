"""A dead time hands on what entered it, however long and uneven the importer's steps are."""

import numpy as np
import pytest
from support import expecting, line
from support.fmus import in_fmu

from components import LeadLag, Source, Transmitter, Valve

DEAD_TIME = 10.0


def lagged(time, jumps, sizes, lags):
    """Steps through one lag, or through two that differ."""
    since = np.maximum(np.subtract.outer(time, jumps), 0)
    first, second = lags
    left = first * np.exp(-since / first) - (second and second * np.exp(-since / second))
    return (1 - left / (first - second)) @ sizes


@expecting("Padé")
@pytest.mark.parametrize("lags", [(2.0, 0.0), (0.3, 3.0), (40.0, 0.0), (40.0, 0.5)])
@pytest.mark.parametrize("shortest", [0.2, 3])
def test_steps_and_pulses_leave_a_dead_time_as_they_entered_it(lags, shortest, tmp_path):
    network, random = line(Valve("V", Kv=2000)), np.random.default_rng(0)
    network.add(Source("S", output=1), LeadLag("L", lag=lags[0]))
    network.add(Transmitter("T", lag=lags[1], delay=DEAD_TIME))
    network.wire("S.output", "L.input")
    network.wire("L.output", "T.input")
    network.inputs = ["S.output"]
    time = np.cumsum([0, 25, 4, *np.exp(random.uniform(np.log(shortest), np.log(40), 60))])
    moves = random.uniform(-1, 1, len(time)) * (random.random(len(time)) < 0.6)
    moves[:2] = 0, 1
    found = in_fmu(network, tmp_path, time, {"S.output": 1 + moves}, ["T.output"])["T.output"]
    exact = 1 + lagged(time - DEAD_TIME, time, np.diff(moves, prepend=0), lags)
    assert found[:3] == pytest.approx(1, abs=1e-12)  # nothing arrives early
    assert abs(found - exact).max() < 1e-3 * np.ptp(exact)
