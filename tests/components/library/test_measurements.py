"""Against public measurements. docs/validation.md gives their credits."""

import json

import numpy as np
import pytest
from measurements import TAGS, between_its_pressures, blowdown, discharge_errors, half_time_error
from support import shared

from components import save


@pytest.mark.parametrize(
    ("name", "allowed"),
    [
        ("Air_790kPa_21mm", 0.07),
        ("NG_Exp", 0.07),
        ("Byrnes_run7", 0.2),
        ("Byrnes_run8", 0.07),
        ("Byrnes_run9", 0.25),
    ],
)
def test_a_blowdown_reaches_half_its_pressure_when_the_measured_one_did(name, allowed):
    assert abs(half_time_error(*blowdown(name))) < allowed


def test_a_compressor_on_its_own_map_meets_two_years_of_discharge_temperatures():
    rows, errors = discharge_errors(every=3)
    assert len(rows) > 100
    assert abs(np.median(errors[:, 0])) < 3


def test_compare_runs_on_the_hours_log_with_its_speed(cli):
    save(between_its_pressures(), "unit.toml")
    tags = [f"UTGCA_1231_{tag}_A={signal}" for tag, signal in TAGS.items()]
    result = cli(
        "compare", "unit.toml", shared("data/ccp/UTGCA_1231_A_1s.csv"), "--json", "--map", *tags
    )
    assert result.status == 0, result.err
    offset = json.loads(result.out)["offset"]
    assert abs(offset["K.outlet.T"]) < 3 and abs(offset["K.inlet.q"]) < 0.15 * 50
