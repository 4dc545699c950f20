"""The SSP, and nonlinear model exchange, in the tools that users have."""

import json
import os
import subprocess

import fmpy
import numpy as np
import pytest
from support import (
    COMPRESSOR_STATION,
    EXAMPLES,
    FAULTS,
    LOOP,
    expecting,
    optional,
    require,
    under_paper,
)
from support.importers import LibcosimSystem, in_omsimulator

from components import load
from fmu_export import export, export_controllers

pytestmark = [
    expecting(
        "is no equilibrium",
        "moves? faster than the pipes resolve",
        "a segment loses more",
        "the operating point lies",
        "its speed lies over",
    ),
    under_paper,
]
STEP, STOP, LOAD = 0.02, 20.25, 9.0


@pytest.fixture(scope="module", params=[None, 0.5], ids=["continuous", "sampled"])
def package(request, tmp_path_factory):
    """An SSP, and linepack's own pressure once the load has stepped, with the size of its dip."""
    plant = load(FAULTS / "controls/retune.toml").replace({"PIC.sample_time": request.param})
    path = tmp_path_factory.mktemp("ssp") / "x.ssp"
    export_controllers(plant, ["PIC"], path, nonlinear=True, step=STEP)
    own = plant.simulate(np.linspace(0, 20, 81), {"town.q": LOAD})["town.p"]
    return path, pytest.approx(own[-1], abs=0.01 * np.ptp(own))


def test_libcosim_gives_our_closed_loop(package, tmp_path):
    system = LibcosimSystem(package[0], tmp_path)
    system.step(50)
    assert system.get_real("plant::town.p") == pytest.approx(20e5, rel=1e-9)
    system.set_real("plant::town.q", LOAD)
    system.step(round(20 / STEP))
    assert system.get_real("plant::town.p") == package[1]


def test_ecos_gives_our_closed_loop(package):
    with optional("ecospy").EcosSimulation(ssp_path=str(package[0]), step_size=STEP) as simulation:
        simulation.init()
        simulation.step(50)
        assert simulation.get_real("plant::town.p") == pytest.approx(20e5, rel=1e-9)
        simulation.set_real("plant::town.q", LOAD)
        simulation.step(round(20 / STEP))
        assert simulation.get_real("plant::town.p") == package[1]
        simulation.terminate()


def test_omsimulator_gives_our_closed_loop(package, tmp_path):
    pressures = in_omsimulator(package[0], tmp_path, "plant.town.q", LOAD)["plant.town.p"]
    assert pressures[10] == pytest.approx(20e5, rel=1e-9) and pressures[-1] == package[1]


def in_pyfmi(fmu, code):
    """PyFMI has a Python of its own. `code` gets `model`, and leaves `result`."""
    python = require(os.environ.get("PYFMI_PYTHON"), "PYFMI_PYTHON, a Python that has PyFMI,")
    script = f"import json, pyfmi\nmodel = pyfmi.load_fmu({str(fmu)!r}, kind='ME')\n{code}\n"
    script += "open('result.json', 'w').write(json.dumps(result))"
    done = subprocess.run(
        [python, "-I", "-c", script], cwd=fmu.parent, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads((fmu.parent / "result.json").read_text())


def test_pyfmis_linearisation_is_ours(tmp_path):
    plant = load(COMPRESSOR_STATION)
    fmu, ours = export(plant, tmp_path / "m.fmu", interface="model-exchange"), plant.linearize()
    code = """model.initialize(); model.event_update(); model.enter_continuous_time_mode()
result = [x.toarray().tolist() for x in model.get_state_space_representation()]"""
    A, B, C, D = map(np.array, in_pyfmi(fmu, code))
    for omega in (0.01, 1):
        theirs, exact = (
            D + C @ np.linalg.solve(1j * omega * np.eye(len(A)) - A, B),
            ours.frequency_response(omega),
        )
        assert (abs(theirs - exact) <= 1e-3 * abs(exact)).all()


@pytest.mark.parametrize("importer", ["fmpy", "PyFMI"])
@pytest.mark.parametrize(
    ("path", "change"),
    [(LOOP, {"vent.q": 22}), (EXAMPLES / "controlled_station.toml", {"runB.input": 0})],
    ids=["loop", "trip"],
)
@pytest.mark.long
def test_model_exchange_is_within_one_percent_at_default_settings(tmp_path, path, change, importer):
    plant, time = load(path), np.linspace(0, 40, 401)
    fmu = export(plant, tmp_path / "m.fmu", interface="model-exchange")
    own = plant.simulate(time, change, tolerance=1e-7)
    if importer == "fmpy":
        run = fmpy.simulate_fmu(fmu, stop_time=40, start_values=change)
    else:
        ((name, value),) = change.items()
        code = f"""model.set({name!r}, {value})
run = model.simulate(final_time=40, options={{"ncp": 400}})
result = {{name: run[name].tolist() for name in ["time", *model.get_output_list()]}}"""
        run = in_pyfmi(fmu, code)
    for name in own.outputs:
        gap = abs(np.interp(time, run["time"], run[name]) - own[name]).max()
        assert gap < 0.01 * np.ptp(own[name]) + 1e-6, name


def test_fmi3_lists_the_tunable_parameters_that_an_output_depends_on(tmp_path):
    plant = load(FAULTS / "controls/retune.toml")
    fmu = export(
        plant, tmp_path / "m.fmu", fmi=3, interface="both", parameters=["PIC.gain", "T.volume"]
    )
    outputs = {x.variable.name: x.dependencies for x in fmpy.read_model_description(fmu).outputs}
    assert [x.name for x in outputs["town.p"]] == ["shifted(V.outlet.p)"]
    assert "PIC.gain" in [x.name for x in outputs["PIC.output"]]


def test_one_long_step_does_not_land_on_an_unstable_equilibrium():
    plant = load(FAULTS / "controls/delay_called_stable.toml")
    cycling = {
        "main.segments": 1,
        "PT.delay": 0,
        "PT.lag": 60,
        "V1.lag": 60,
        "PIC.gain": "-100 %/bar",
    }
    stepper = plant.replace(cycling).stepper()
    stepper.set({"feed.q": -10.5})
    stepper.step(1e6)
    pressures = [stepper.step(10) or stepper.get("main.outlet.p") for _ in range(40)]
    assert np.ptp(pressures) > 1e5
