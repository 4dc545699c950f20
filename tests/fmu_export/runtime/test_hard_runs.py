"""Plants that once stopped, crawled or were refused, under the default physics."""

import numpy as np
import pytest
from support import FAULTS, expecting, line, optional
from support.realistic_plants import load_operation, realistic_plant
from support.realistic_plants.fmu_runs import run_fmu

from components import LinepackError, LinepackWarning, Pipe, load, tune
from components.simulation.engine.library import RunningPlant
from components.simulation.runs import compiled
from fmu_export import export, export_controllers, verify

RUNNING = FAULTS / "running"
quiet = expecting("outside the range of its model", "has a continuous equivalent")


@quiet
@pytest.mark.parametrize("stroke_time", [1.5, 0.05])
def test_a_valve_opens_into_an_empty_line_and_fills_it(stroke_time):
    plant = load(RUNNING / "empty_line.toml").replace({"XV.stroke_time": stroke_time})
    stepper = plant.stepper()
    stepper.set({"XV.opening": 1})
    stepper.step(5)
    # The check valve shuts its cracking pressure short of the bank's, and the gas then cools.
    assert 198e5 < stepper.get("trench.outlet.p") < 200e5


def test_gas_that_throttles_out_of_its_range_goes_on_and_warns():
    plant = load(RUNNING / "cold_letdown.toml").replace({"bank.temperature": 255})
    plant.outputs = ["XV.outlet.p", "XV.outlet.T"]
    with pytest.warns(LinepackWarning, match="outside the range of its model"):
        run = plant.simulate([0, 1, 2, 3], {"XV.opening": 1})
    assert 20e5 < run["XV.outlet.p"][-1] < 200e5 and run["XV.outlet.T"][-1] < 255


@quiet
def test_gas_that_throttles_within_its_range_has_coolprops_temperature():
    coolprop = optional("CoolProp.CoolProp")
    gas = "HEOS::Methane[0.9]&Ethane[0.055]&Propane[0.015]&Nitrogen[0.02]&CarbonDioxide[0.01]"
    plant = load(RUNNING / "cold_letdown.toml")
    plant.outputs = ["XV.inlet.p", "XV.inlet.T", "XV.outlet.p", "XV.outlet.T"]
    p, T, low_p, low_T = plant.simulate([0, 3], {"XV.opening": 1}).y[-1]
    before, after = (
        coolprop.PropsSI("H", "P|gas", *x, gas) for x in ((p, "T", T), (low_p, "T", low_T))
    )
    assert abs(after - before) < 1.5 * coolprop.PropsSI("C", "P|gas", low_p, "T", low_T, gas)


@quiet
@pytest.mark.parametrize("name", ["linear_round_trip", "nonlinear_round_trip"])
@pytest.mark.long
def test_a_sound_plant_passes_both_round_trips(tmp_path, name):
    plant = load(RUNNING / f"{name}.toml")
    for model in (plant.linearize(), plant):
        assert verify(export(model, tmp_path / "m.fmu"), model)


@quiet
@pytest.mark.long
def test_the_air_ring_is_within_a_thousandth_of_its_swing_in_few_steps():
    operation = load_operation(RUNNING / "air_ring.toml")
    plant, time = RunningPlant(compiled(operation.network)), np.arange(61.0)
    rows = np.searchsorted(operation.time, time, "right") - 1
    u = np.column_stack([operation.inputs[name] for name in operation.network.inputs])[rows]
    exact, usual = (plant.start(0, x) or plant.run(time, u, False) for x in (1e-7, 1e-4))
    assert (abs(usual - exact).max(axis=0) <= 1e-3 * np.ptp(exact, axis=0) + 1e-9).all()
    assert plant.attempts < 100 * time[-1]


@quiet
@pytest.mark.long
def test_the_letdown_station_that_once_crawled_finishes():
    assert np.isfinite([*run_fmu(realistic_plant(384)).outputs.values()]).all()


def test_gravity_pumps_no_gas_through_a_shut_valve_or_a_vent():
    assert load(RUNNING / "leak_from_above.toml").steady_state().warnings == ()


@pytest.mark.parametrize("depth", [21, 5000])
def test_subnetworks_that_nest_too_deeply_are_refused_in_any_order(tmp_path, depth):
    types = ['"Pipe", length = 10, diameter = 0.3', *(f'"N{at}"' for at in range(1, depth))]
    (tmp_path / "deep.toml").write_text(
        'format = 1\nnetwork.connections = [["a.port", "x.inlet"], ["x.outlet", "b.port"]]\n'
        '[components]\na = {type = "Supply", pressure = "40 bar"}\n'
        f'b = {{type = "Demand", flow = 1}}\nx = {{type = "N{depth}"}}\n'
        + "".join(
            f'[subnetworks.N{at}]\nports = {{inlet = "c.inlet", outlet = "c.outlet"}}\n'
            f"components.c = {{type = {kind}}}\n"
            for at, kind in enumerate(types, 1)
        )
    )
    with pytest.raises(LinepackError, match=r"N21 .* more than 20 levels"):
        load(tmp_path / "deep.toml")


def test_work_that_would_take_hours_is_refused_with_its_limit():
    plant = load(RUNNING / "sampled.toml")
    with pytest.raises(LinepackError, match=r"PIC would take 3.6e\+09 samples.*limit is 1e\+08"):
        plant.replace({"PIC.sample_time": "1 µs"}).simulate([0, 3600])
    plant.cases = {f"c{at}": {"town.q": 8} for at in range(201)}
    with pytest.raises(LinepackError, match="201 cases are more than the limit of 200"):
        tune(plant)


def test_a_bandwidth_that_no_fmu_could_hold_is_refused_before_its_pipes_are_built(cli):
    ran = cli("export", RUNNING / "air_ring.toml", "--at", "network.bandwidth=300 Hz")
    assert (
        ran.status == 2
        and "at least" in ran.err
        and "lower the network's bandwidth" in ran.err.lower()
    )


@quiet
def test_the_check_of_a_package_with_a_tiny_step_still_moves_the_plant(tmp_path):
    plant = load(RUNNING / "sampled.toml")
    package = export_controllers(plant, ["PIC"], tmp_path / "x.ssp", step="1 ns")
    assert verify(package, plant).errors["drum.p"] > 0


def test_a_round_trip_prints_nothing_of_its_own(tmp_path, capfd):
    plant = line(Pipe("P", length=500, diameter=0.5))
    assert verify(export(plant, tmp_path / "m.fmu"), plant)
    assert capfd.readouterr() == ("", "")
