"""The paper's comparison of one 30 m pipe with two of 15 m and three of 10 m, and the PDE."""

import numpy as np
from matplotlib.figure import Figure

from components import Nominal, Pipe, Series, block, distributed_response

PRESSURE, FLOW = "25 bar", "21 kg/s"
whole = Pipe("P", length=30, diameter=0.7, friction=0.0111)
omega = np.geomspace(1e-3, 3e2, 1500)

responses = {"PDE": distributed_response(whole, omega, PRESSURE, FLOW)}
for count in (1, 2, 3):
    row = Series("row", [whole.replace(name=f"P{n}", length=30 / count) for n in range(count)])
    responses[f"{count} × {30 // count} m"] = block(
        row, Nominal(PRESSURE, FLOW)
    ).frequency_response(omega)

figure = Figure(figsize=(9, 6), layout="constrained")
axes = figure.subplots(2, 2, sharex=True)
for row_at, column_at in np.ndindex(2, 2):
    panel = axes[row_at, column_at]
    for label, response in responses.items():
        style = {"color": "0.75", "linewidth": 3} if label == "PDE" else {"linewidth": 1.2}
        panel.loglog(omega, abs(response[:, row_at, column_at]), label=label, **style)
    panel.set_title(f"{('inlet p', 'outlet q')[column_at]} → {('outlet p', 'inlet q')[row_at]}")
    panel.grid(alpha=0.3)
axes[0, 0].legend()
figure.supxlabel("frequency [rad/s]")
figure.supylabel("gain [SI]")
figure.savefig("pipe_segments.png", dpi=120)

slow = omega <= 1
for label in list(responses)[1:]:
    gap = abs(responses[label][slow] / responses["PDE"][slow] - 1).max()
    print(f"{label}: within {gap:.2%} of the PDE up to 1 rad/s")
print("Wrote pipe_segments.png")
