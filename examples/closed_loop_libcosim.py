"""Close a pressure loop between two FMUs in libcosim. It needs: pip install libcosimpy

The plant is the paper's loop. The controller is an integrator, exported from bare matrices,
which moves the fill pressure until P7's outlet is at its set point.
"""

import tempfile
from pathlib import Path

from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

from components import LinearModel, Signal, load
from fmu_export import export

SET_POINT = 25.2e5
# Slow, because samples at 1 Hz alias the barely damped acoustic modes into the loop.
INTEGRAL_GAIN = 0.004

plant = load(Path(__file__).with_name("recycle_loop.toml")).linearize()
controller = LinearModel(
    A=[[0]],
    B=[[INTEGRAL_GAIN, -INTEGRAL_GAIN]],
    C=[[1]],
    inputs=[Signal("set_point", "Pa", nominal=25e5), Signal("measured", "Pa", nominal=25e5)],
    outputs=[Signal("command", "Pa", nominal=25e5)],
    u0=[25e5, 25e5],
    y0=[25e5],
    name="controller",
)

log_output_level(CosimLogLevel.WARNING)
with tempfile.TemporaryDirectory() as folder:
    execution = CosimExecution.from_step_size(1e9)  # nanoseconds
    port = {}  # each signal's slave and value reference
    for model in (plant, controller):
        fmu = export(model, Path(folder) / f"{model.name}.fmu")
        slave = execution.add_local_slave(CosimLocalSlave(str(fmu), model.name))
        port |= {v.name.decode(): (slave, v.reference) for v in execution.slave_variables(slave)}

    execution.connect_real_variables(*port["P7.outlet.p"], *port["measured"])
    execution.connect_real_variables(*port["command"], *port["fill.p"])
    execution.real_initial_value(*port["set_point"], SET_POINT)
    observer = CosimObserver.create_last_value()
    execution.add_observer(observer)

    print("time [s]  fill [bar]  P7 [bar]")
    for time in range(200, 1801, 200):
        execution.step(200)
        fill, p7 = (
            observer.last_real_values(slave, [reference])[0] / 1e5
            for slave, reference in (port["command"], port["P7.outlet.p"])
        )
        print(f"{time:8d}  {fill:10.4f}  {p7:8.4f}")
