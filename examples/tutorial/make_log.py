"""Write a synthetic log at 1 Hz: the nonlinear model, with noise and quantisation.

It is no measurement. The plant behind it has the friction factors in TRUTH.
"""

import datetime as dt
from pathlib import Path

import numpy as np

from components import load

TRUTH = {"P1.friction": 0.0145, "P2.friction": 0.019}

plant = load(Path(__file__).with_name("plant.toml")).replace(TRUTH)
time, random = np.arange(900.0), np.random.default_rng(0)
corners = [0, 60, 90, 300, 340, 560, 580, 760, 800]
run = plant.simulate(
    time,
    {
        "fill.p": 25.01325e5 + 0.15e5 * np.sin(time / 70) ** 3,
        "vent.q": np.interp(time, corners, [70, 70, 76, 76, 66, 66, 73, 73, 70]) / 3.6,
    },
    ramp=True,
    tolerance=1e-7,
)


def sensor(values: np.ndarray, noise: float, resolution: float) -> list[str]:
    readings = np.round(random.normal(values, noise) / resolution) * resolution
    return [f"{reading:.3f}" for reading in readings]


start = dt.datetime(2025, 3, 17, 8)
columns = {
    "Timestamp": [str(start + dt.timedelta(seconds=second)) for second in time],
    "PT-101 [barg]": sensor(run["fill.p"] / 1e5 - 1.01325, 0.002, 0.002),
    "PT-102 [barg]": sensor(run["P1.outlet.p"] / 1e5 - 1.01325, 0.002, 0.002),
    "PT-103 [barg]": sensor(run["vent.p"] / 1e5 - 1.01325, 0.002, 0.002),
    "FT-103 [t/h]": sensor(run["vent.q"] * 3.6, 0.1, 0.05),
}
columns["PT-103 [barg]"][412] = "Bad"
rows = [["Synthetic log, made by make_log.py"], list(columns), *zip(*columns.values(), strict=True)]
Path("log.csv").write_text("".join(",".join(row) + "\n" for row in rows))
print(f"Wrote log.csv: {len(time)} synthetic rows.")
