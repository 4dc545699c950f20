"""What a real gas costs against a constant one, in solving and in linearising."""

from pathlib import Path

from meshes import mesh
from timing import fastest, table

from components import Gas, load

STATION = Path(__file__).parents[1] / "examples" / "two_train_station.toml"
ANALYSIS = {"C1": 90, "C2": 6, "N2": 2, "CO2": 2}

rows = []
for name, plant in (("The two-train station", load(STATION)), ("A mesh of 9,940 pipes", mesh(71))):
    times = []
    for gas in (
        Gas(gas_constant=467, compressibility=0.9, temperature=288),
        Gas(model="real", composition=ANALYSIS, temperature=288),
    ):
        plant.gas = gas
        times.append([fastest(work, 5) for work in (plant.steady_state, plant.linearize)])
    (solve, linearize), (real_solve, real_linearize) = times
    rows.append(
        [
            name,
            f"{1e3 * real_solve:.0f}",
            f"{real_solve / solve:.1f}",
            f"{1e3 * real_linearize:.0f}",
            f"{real_linearize / linearize:.1f}",
        ]
    )
table(["Plant", "Solve, ms", "over constant", "Linearise, ms", "over constant"], rows)
