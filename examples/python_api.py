"""Build a line in Python, look at its model, and export it."""

import numpy as np

from components import Demand, Network, Pipe, Supply
from fmu_export import export, verify

fill, vent = Supply("fill", pressure="25 bar"), Demand("vent", flow=21)
pipe = Pipe("P1", length=10, diameter=0.7)

net = Network("line")
net.connect(fill.port, pipe.inlet)
net.connect(pipe.outlet, vent.port)
print(f"The outlet is at {net.steady_state()['P1.outlet.p']:.1f} Pa.")

model = net.linearize()
print(f"Poles: {model.poles()}")
print(f"DC gains from {model.inputs} to {model.outputs}:\n{model.dc_gain()}")

response = model.simulate(np.arange(600), {"vent.q": 22})
print(f"Ten minutes after a step to 22 kg/s, the supply gives {response['fill.q'][-1]:.3f} kg/s.")

print(verify(export(model, "line.fmu"), model))
