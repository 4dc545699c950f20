"""The paper's regulator: fill pressure and vent flow hold the outlets of P3 and P7 against a leak.

It is designed on a reduced model, and run at 1 Hz around the exported FMU of the full one.
"""

import tempfile
from pathlib import Path

import fmpy
import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import block_diag, solve_discrete_are
from scipy.signal import butter, zpk2ss

from components import LinearModel, Signal, discretize, interconnect, load, reduce
from fmu_export import export, verify

HELD = ["P3.outlet.p", "P7.outlet.p"]
SAMPLE_TIME, DURATION, LEAK_AT, LEAK = 1.0, 120, 20, 5.0

# The acoustic modes ring from 1.2 Hz up, so each sensor needs a steep anti-aliasing filter.
loop = load(Path(__file__).with_name("recycle_loop.toml")).linearize(outputs=HELD)
lowpass = zpk2ss(*butter(4, 2 * np.pi * 0.08, analog=True, output="zpk"))
filters = [
    LinearModel(
        *lowpass,
        inputs=[Signal(f"{name} raw", "Pa")],
        outputs=[Signal(f"{name} filtered", "Pa")],
        name=f"filter{n}",
    )
    for n, name in enumerate(HELD)
]
plant = interconnect(
    [loop, *filters],
    [(name, f"{name} raw") for name in HELD],
    inputs=loop.inputs,
    outputs=[f"{name} filtered" for name in HELD],
    name="filtered_loop",
)

# An LQG design. The estimator treats the leak as a constant that it has to find, and the
# control law aims at the equilibrium that cancels it: that gives integral action.
A, B, C, D, _ = discretize(reduce(plant, 16), SAMPLE_TIME)
size = len(A)
aim = np.linalg.solve(
    np.block([[A - np.eye(size), B[:, :2]], [C, D[:, :2]]]), -np.vstack([B[:, 2:], D[:, 2:]])
)
effort = np.diag(
    [1 / 3.0**2, 1 / 0.5**2]
)  # 3 Pa of fill and 0.5 kg/s of vent weigh as 1 Pa of error
cost = solve_discrete_are(A, B[:, :2], C.T @ C, effort)
feedback = np.linalg.solve(effort + B[:, :2].T @ cost @ B[:, :2], B[:, :2].T @ cost @ A)

with_leak, seen = np.block([[A, B[:, 2:]], [np.zeros((1, size)), 1]]), np.hstack([C, D[:, 2:]])
sensor_noise, leak_drift = np.eye(2) * 0.5**2, block_diag(np.zeros((size, size)), 0.05**2)
doubt = solve_discrete_are(with_leak.T, seen.T, leak_drift, sensor_noise)
correction = doubt @ seen.T @ np.linalg.inv(seen @ doubt @ seen.T + sensor_noise)


def run(folder: str, regulated: bool) -> np.ndarray:
    """One row for each sample: the two filtered pressures, then the two controls."""
    description = fmpy.read_model_description(folder)
    reference = {variable.name: variable.valueReference for variable in description.modelVariables}
    fmu = fmpy.instantiate_fmu(folder, description)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    estimate, control, rows = np.zeros(size + 1), np.zeros(2), []
    for time in np.arange(0, DURATION, SAMPLE_TIME):
        measured = np.array(fmu.getReal([reference[name] for name in plant.outputs]))
        estimate += correction @ (measured - seen @ estimate - D[:, :2] @ control)
        target = aim[:, 0] * estimate[-1]
        control = regulated * (target[size:] - feedback @ (estimate[:size] - target[:size]))
        estimate = with_leak @ estimate + np.append(B[:, :2] @ control, 0)
        fmu.setReal(
            [reference[name] for name in plant.inputs], [*control, LEAK * (time >= LEAK_AT)]
        )
        fmu.doStep(time, SAMPLE_TIME)
        rows.append([*measured, *control])
    fmu.freeInstance()
    return np.array(rows)


with tempfile.TemporaryDirectory() as scratch:
    path = export(plant, Path(scratch) / "plant.fmu", signals="deviation")
    verify(path, plant)
    unpacked = str(fmpy.extract(path, Path(scratch) / "plant"))
    free, held = run(unpacked, regulated=False), run(unpacked, regulated=True)

figure = Figure(figsize=(9, 5), layout="constrained")
titles = [
    "P3 outlet, filtered [Pa]",
    "P7 outlet, filtered [Pa]",
    "fill pressure [Pa]",
    "vent flow [kg/s]",
]
for at, (panel, title) in enumerate(
    zip(figure.subplots(2, 2, sharex=True).flat, titles, strict=True)
):
    if at < 2:
        panel.plot(free[:, at], color="0.6", label="no control")
    panel.plot(held[:, at], label="regulated", drawstyle="default" if at < 2 else "steps-post")
    panel.set_title(title, size=10)
    panel.grid(alpha=0.3)
figure.axes[0].legend()
figure.suptitle(f"Changes after the leak grows by {LEAK:g} kg/s at {LEAK_AT} s")
figure.supxlabel("time [s]")
figure.savefig("loop_regulator.png", dpi=120)

print(f"With no control, the pressures end at {free[-1, 0]:+.2f} and {free[-1, 1]:+.2f} Pa.")
print(f"Regulated, they end within {abs(held[-1, :2]).max():.2f} Pa. Wrote loop_regulator.png")
