"""Gas that crosses from one FMU to another: through Couplings by hand, and in a split plant."""

from pathlib import Path

import fmpy
import numpy as np
import pytest
from lxml import etree
from support import FAULTS, coarse_pipes, line, optional
from support.cut_plants import co_simulated, cut_plant, cut_trial, unpacked_ssp
from support.fmus import in_fmu, unpacked
from support.foreign_fmus import by_openmodelica
from support.importers import LibcosimSystem, in_omsimulator

from components import (
    Coupling,
    Demand,
    LinepackError,
    Network,
    Pipe,
    Supply,
    Tank,
    load,
    loop_margins,
    save,
)
from fmu_export import export_system, verify

TRADED = ("pressure", "flow", "temperature")
WIRES = [(a, f"cut.{x}_out", b, f"cut.{x}_in") for a, b in ("ab", "ba") for x in TRADED]
LETDOWN = FAULTS / "controls/letdown.toml"
YARD, LINE = {"length": 200, "diameter": 0.5}, {"length": 8000, "diameter": 0.5}


def chain(first, pipe, *last, **options):
    plant = Network("half", bandwidth=0.2, **options)
    plant.connect(first.port, pipe.inlet)
    plant.connect(pipe.outlet, *(part.port for part in last))
    return plant


def whole_line():
    return line(Pipe("yard", **YARD), Pipe("P", **LINE), pressure=60e5, flow=30, bandwidth=0.2)


def halves(step, bore=None):
    """Those that reach −3e58 Pa as a Demand and a Supply."""
    up = chain(
        Supply("fill", pressure=60e5), Pipe("yard", **YARD), Coupling("cut", flow=30, step=step)
    )
    rest = up.steady_state()
    cut = Coupling(
        "cut", pressure=rest["cut.p"], temperature=rest["cut.T"], step=step, diameter=bore
    )
    return up, chain(cut, Pipe("P", **LINE), Demand("vent", flow=30))


@pytest.fixture(scope="module", params=["linear", "nonlinear"])
def pair(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    models = [half.linearize() if request.param == "linear" else half for half in halves(0.1)]
    folders = {key: unpacked(model, folder / key) for key, model in zip("ab", models, strict=True)}
    assert all(verify(folders[key] / "m.fmu", x) for key, x in zip("ab", models, strict=True))
    return folders


@coarse_pipes
def test_two_halves_rest_together_and_follow_the_whole_plant(pair):
    found = co_simulated(pair, WIRES, 0.1, lambda t: {"vent.q": 30 + 3 * (t > 10)}, 200).signals
    time = np.linspace(0, 200, 2001)
    expected = whole_line().simulate(time, {"vent.q": 30 + 3 * (time >= 10)})
    for name in ("vent.p", "fill.q"):
        assert found[name][:100] == pytest.approx(expected[name][0], rel=1e-5)
        assert np.std(found[name] - expected[name]) < 0.02 * np.ptp(expected[name])


@pytest.mark.parametrize("step", [0.01, 0.37, 1, 3, 10, 100])
def test_they_stay_bounded_at_any_step(pair, step):
    found = co_simulated(pair, WIRES, step, lambda t: {"vent.q": 40}, 2000 * step).signals
    assert found["vent.p"].min() > 50e5 and found["vent.p"].max() < 60e5
    assert step < 0.3 or found["fill.q"][-1] == pytest.approx(40, rel=0.02)


def test_unlike_bores_leave_the_steady_state_right(tmp_path):
    folders = {
        key: unpacked(x, tmp_path / key) for key, x in zip("ab", halves(1, 0.4), strict=True)
    }
    found = co_simulated(folders, WIRES, 1, lambda t: {"vent.q": 40}, 3000).signals
    expected = whole_line().replace({"vent.q": 40}).steady_state()["vent.p"]
    assert (found["fill.q"][-1], found["vent.p"][-1]) == pytest.approx((40, expected), rel=1e-3)


@pytest.mark.parametrize("pair", ["nonlinear"], indirect=True)
def test_two_steppers_couple_as_their_fmus_do(pair):
    steppers = [half.stepper() for half in halves(0.1)]
    steppers[1].set({"vent.q": 33})
    for _ in range(400):
        sent = [{f"cut.{x}_in": each.get(f"cut.{x}_out") for x in TRADED} for each in steppers]
        for each, values in zip(steppers, reversed(sent), strict=True):
            each.set(values)
            each.step(0.1)
    found = co_simulated(pair, WIRES, 0.1, lambda t: {"vent.q": 33}, 40).signals
    assert steppers[0].get("fill.q") == pytest.approx(found["fill.q"][-1], abs=0.03)


def test_in_fmi_3_its_variables_form_a_terminal_whatever_the_plant_lists(tmp_path):
    plant = chain(
        Supply("s", pressure=60e5),
        Pipe("P", **YARD),
        Coupling("cut", flow=30),
        gases={"h2": {"name": "hydrogen"}},
    )
    plant.inputs, plant.outputs = ["s.p"], ["s.q"]
    folder = unpacked(plant, tmp_path, fmi=3)
    terminals = etree.parse(folder / "terminalsAndIcons/terminalsAndIcons.xml")
    etree.XMLSchema(
        file=Path(fmpy.__file__).parent / "schema/fmi3/fmi3TerminalsAndIcons.xsd"
    ).assertValid(terminals)
    members = set(terminals.xpath("//Terminal[@name='cut']/*/@variableName"))
    assert members == {
        f"cut.{x}_{end}" for x in (*TRADED, "mass_fraction_h2") for end in ("in", "out")
    }
    assert members < {x.name for x in fmpy.read_model_description(folder).modelVariables}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Give its pressure, or the flow"),
        ({"flow": 1}, "no pipe ends at it. Give its diameter"),
    ],
)
def test_a_coupling_says_what_it_lacks(keys, message):
    with pytest.raises(LinepackError, match=message):
        plant = Network()
        plant.connect(Supply("s", pressure=9e5).port, Coupling("cut", **keys).port)
        plant.steady_state()


@pytest.mark.parametrize("source", [Supply("s", pressure=30e5), Demand("s", flow=-5)], ids=repr)
def test_a_boundarys_blend_is_an_input_in_mole_fractions(tmp_path, source):
    sink = Demand("d", flow=5) if isinstance(source, Supply) else Supply("d", pressure=30e5)
    plant = chain(
        source, Pipe("P", length=50, diameter=0.2), sink, gases={"h2": {"name": "hydrogen"}}
    )
    assert plant.replace({"s.fraction_h2": "7 %"}).steady_state()["d.fraction_h2"] == pytest.approx(
        0.07
    )
    plant.inputs = ["s.fraction_h2"]
    found = in_fmu(plant, tmp_path, np.array([0, 60.0]), {"s.fraction_h2": 0.2}, ["d.fraction_h2"])
    assert found["d.fraction_h2"] == pytest.approx([0, 0.2], abs=1e-5)
    with pytest.raises(LinepackError, match='unknown gas "n2"'):
        plant.replace({"s.fraction_n2": 0.1}).steady_state()


# benchmarks/cuts.py runs thirty. These have a reversal, a blend with a controller, and a trip.
@pytest.mark.parametrize("seed", [3, 4, 2])
@pytest.mark.long
def test_a_cut_plant_follows_the_whole_one_and_loses_no_gas(seed):
    trial = cut_trial(*cut_plant(seed))
    assert (
        max(trial.errors.values()) < 0.02 and trial.mass < 1e-4 and trial.reach_at_ten_steps < 1.05
    )


@pytest.fixture(scope="module")
def remote():
    """Its controller reads the far end, so a wire crosses the cut."""
    text = LETDOWN.read_text().partition("[cases]")[0]
    return (
        text.replace('"V.outlet.p"', '"town.p"')
        .replace("30 %/bar", "8 %/bar")
        .replace('"20 s"', '"60 s"')
    )


@pytest.fixture(scope="module")
def package(remote, tmp_path_factory):
    """An SSP, its step, and the whole plant's pressure 20 s after a step of its set point."""
    folder = tmp_path_factory.mktemp("ssp")
    (folder / "plant.toml").write_text(remote)
    plant = load(folder / "plant.toml")
    path = export_system(plant, folder / "x.ssp", split=["main"], nonlinear=True, step=0.02)
    plant.inputs = ["PIC.setpoint"]
    own = plant.simulate(np.linspace(0, 20, 21), {"PIC.setpoint": 18e5})["town.p"]
    return path, pytest.approx(own[0], rel=1e-5), pytest.approx(own[-1], abs=0.01 * np.ptp(own))


def test_a_half_with_a_dead_time_has_margins(tmp_path):
    text = LETDOWN.read_text().partition("[cases]")[0].replace('"Demand"', '"Coupling"')
    (tmp_path / "plant.toml").write_text(text)
    half = load(tmp_path / "plant.toml")
    plain, late = (loop_margins(half.replace({"PT.delay": x}))["PIC"] for x in (0, 1))
    assert plain.phase_margin - late.phase_margin == pytest.approx(
        np.degrees(plain.crossover), 1e-2
    )


def test_a_wire_that_crosses_becomes_a_connection(package, tmp_path):
    folders, connections, step = unpacked_ssp(package[0], tmp_path)
    assert (list(folders), step, len(connections)) == (["plant1", "plant2"], 0.02, 7)
    assert ("plant2", "PT.output", "plant1", "PIC.measurement") in connections


def test_libcosim_runs_the_split_plant(package, tmp_path):
    system = LibcosimSystem(package[0], tmp_path)
    system.step(50)
    assert system.get_real("plant2::town.p") == package[1]
    system.set_real("plant1::PIC.setpoint", 18e5)
    system.step(1000)
    assert system.get_real("plant2::town.p") == package[2]


def test_ecos_runs_the_split_plant(package):
    with optional("ecospy").EcosSimulation(ssp_path=str(package[0]), step_size=0.02) as simulation:
        simulation.init()
        simulation.step(50)
        assert simulation.get_real("plant2::town.p") == package[1]
        simulation.set_real("plant1::PIC.setpoint", 18e5)
        simulation.step(1000)
        assert simulation.get_real("plant2::town.p") == package[2]
        simulation.terminate()


def test_omsimulator_runs_the_split_plant(package, tmp_path):
    pressures = in_omsimulator(package[0], tmp_path, "plant1.PIC.setpoint", 18e5)["plant2.town.p"]
    assert (pressures[10], pressures[-1]) == package[1:]


@pytest.mark.long
def test_controllers_may_go_apart_too_and_verify_tells_plants_apart(cli, remote):
    Path("plant.toml").write_text(remote)
    result = cli("export", "plant.toml", "--split", "main", "--controllers", "PIC", "-o", "x.ssp")
    assert result.status == 0 and "plant1, plant2 and controller" in result.out
    other = cli("verify", "x.ssp", "plant.toml", "--at", "main.length=810 m")
    assert other.status == 1 and "plant1.fmu: " in other.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--split", "P", "--step", "20"], "P is too short for a step of 20 s"),
        (
            ["--split", "left"],
            "gas has a way round left, so that cut leaves the plant in one piece",
        ),
        (["--split", "spool"], "spool is too short to cut"),
        (["--split", "fill"], "fill is no Pipe"),
        (["--split", "Q"], 'unknown pipe "Q"'),
        (["--split", "P", "-o", "x.fmu"], "End its name in .ssp"),
    ],
)
def test_a_cut_that_cannot_work_is_refused(cli, flags, message):
    plant = line(Pipe("spool", length=1, diameter=0.5), Pipe("P", **LINE), bandwidth=0.05)
    left, right = (Pipe(name, **LINE) for name in ("left", "right"))
    plant.connect(plant.components["vent"].port, left.inlet, right.inlet)
    plant.connect(left.outlet, right.outlet, Demand("far", flow=3).port)
    save(plant, "plant.toml")
    result = cli("export", "plant.toml", *flags)
    assert result.status == 2 and message in result.err and not [*Path().glob("*.ssp")]


@pytest.mark.long
def test_parallel_lines_are_cut_together(tmp_path):
    plant = line(Pipe("P", **LINE), bandwidth=0.1, outputs=["vent.p", "fill.q", "Q.outlet.q"])
    second = Pipe("Q", length=5000, diameter=0.3)
    plant.connect(plant.components["fill"].port, second.inlet)
    plant.connect(second.outlet, plant.components["vent"].port)
    assert (
        verify(export_system(plant, tmp_path / "x.ssp", split=["P", "Q"]), plant).max_error < 0.01
    )


VESSEL = """model Vessel
  parameter Real V = 200, c2 = {c2}, Z = sqrt(c2) / {area};
  input Real pressure_in(unit="Pa", start={p}), flow_in(unit="kg/s", start=30);
  input Real draw(unit="kg/s", start=30);
  output Real pressure_out(unit="Pa", start={p}, fixed=true), flow_out(unit="kg/s");
equation
  pressure_out - Z * flow_out = pressure_in + Z * flow_in;
  V / c2 * der(pressure_out) = -flow_out - draw;
end Vessel;"""


@pytest.mark.long
def test_our_half_against_a_modelica_tank_is_the_whole_plant(tmp_path):
    def with_end(*parts):
        return chain(Supply("s", pressure=60e5), Pipe("P", **LINE), *parts, physics="paper")

    ours, whole = (
        with_end(Coupling("cut", flow=30, step=0.05)),
        with_end(Tank("T", volume=200), Demand("d", flow=30)),
    )
    numbers = {
        "p": ours.steady_state()["cut.p"],
        "c2": ours.gas.sound_speed_squared,
        "area": np.pi / 16,
    }
    theirs = by_openmodelica(tmp_path, "Vessel", VESSEL.format(**numbers))
    folders = {"a": unpacked(ours, tmp_path / "a"), "b": Path(fmpy.extract(theirs, tmp_path / "b"))}
    wires = [("a", f"cut.{x}_out", "b", f"{x}_in") for x in TRADED[:2]]
    wires += [("b", f"{x}_out", "a", f"cut.{x}_in") for x in TRADED[:2]]
    found = co_simulated(folders, wires, 0.05, lambda t: {"draw": 45}, 200).signals
    expected = whole.simulate(np.linspace(0, 200, 4001), {"d.q": 45})
    for own, name in (("pressure_out", "d.p"), ("s.q", "s.q")):
        assert abs(found[own] - expected[name]).max() < 0.02 * np.ptp(expected[name])
