"""Run many of the tests' random plants, and count those that finish: robustness.py [COUNT]."""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.random_plants import KINDS, METERED, imbalances, random_case
from timing import sized

from components import LinepackError


def outcome(seed: int) -> tuple[float, float] | str:
    kind = KINDS[seed % len(KINDS)]
    with warnings.catch_warnings(action="ignore"):
        case = random_case(seed, kind, types=METERED, station=seed // 4 % 2 == 1)
        case.network.physics = "paper"  # the meters know neither walls nor warm plain tanks
        try:
            mass, energy = imbalances(case)
        except LinepackError as error:
            return f"Seed {seed} ({kind}): {error}"
    return mass, energy if kind == "thermal" else 0.0


if __name__ == "__main__":
    count, start = int(sys.argv[1]) if sys.argv[1:] else sized(1000, 2), time.perf_counter()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(outcome, range(1000, 1000 + count)))
    finished = [found for found in outcomes if not isinstance(found, str)]
    print(*(found for found in outcomes if isinstance(found, str)), sep="\n")
    print(f"{len(finished)} of {count} runs finished, in {time.perf_counter() - start:.0f} s.")
    for at, what in enumerate(("mass", "energy")):
        gaps = [found[at] for found in finished]
        over = sum(gap > 1e-6 for gap in gaps)
        print(f"The worst imbalance of {what} is {max(gaps):.1e}; {over} exceed 1e-6.")
