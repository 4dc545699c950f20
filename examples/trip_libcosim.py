"""Close a controller FMU around the nonlinear station in libcosim, and trip a train.

It needs: pip install libcosimpy

The station keeps its anti-surge and load-sharing loops. Its pressure controller is cut out, and
an FMU of its own takes that place.
"""

import tempfile
from pathlib import Path

from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimManipulator import CosimManipulator
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

from components import LinearModel, Signal, load
from fmu_export import export

GAIN, INTEGRAL_TIME = 2e-4, 80.0  # rad/s for each Pa, and s
STEP, TRIP_AT, STOP = 0.1, 10, 60

station = load(Path(__file__).with_name("controlled_station.toml")).open_loop("PIC")
point = station.steady_state()
controller = LinearModel(
    A=[[0]],
    B=[[-GAIN / INTEGRAL_TIME]],
    C=[[1]],
    D=[[-GAIN]],
    inputs=[Signal("pressure", "Pa", nominal=70e5)],
    outputs=[Signal("speed", "rad/s", nominal=1000)],
    u0=[point["dhead.outlet.p"]],
    y0=[point["KA.speed"]],
    name="controller",
)

log_output_level(CosimLogLevel.ERROR)
with tempfile.TemporaryDirectory() as folder:
    execution = CosimExecution.from_step_size(STEP * 1e9)  # nanoseconds
    port = {}  # each signal's slave and value reference
    for model in (station, controller):
        fmu = export(model, Path(folder) / f"{model.name}.fmu")
        slave = execution.add_local_slave(CosimLocalSlave(str(fmu), model.name))
        port |= {v.name.decode(): (slave, v.reference) for v in execution.slave_variables(slave)}

    execution.connect_real_variables(*port["dhead.outlet.p"], *port["pressure"])
    for train in "AB":
        execution.connect_real_variables(*port["speed"], *port[f"speed{train}.input1"])
    observer, manipulator = CosimObserver.create_last_value(), CosimManipulator.create_override()
    execution.add_observer(observer)
    execution.add_manipulator(manipulator)

    def read(name: str) -> float:
        return observer.last_real_values(port[name][0], [port[name][1]])[0]

    margins = []
    for step in range(round(STOP / STEP)):
        if step == round(TRIP_AT / STEP):
            manipulator.slave_real_values(port["runB.input"][0], [port["runB.input"][1]], [0.0])
        execution.step()
        margins.append(read("KA.surge_margin"))
    print(f"A went from {point['KA.speed']:.0f} to {read('KA.speed'):.0f} rad/s.")
    print(f"B ran down to {read('KB.speed'):.0f} rad/s.")
    print(f"A's surge margin was at least {min(margins):.1f}.")
