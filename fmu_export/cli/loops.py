"""The command loops."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict

from components import Loops, loop_margins
from components.backend import located
from fmu_export.cli import arguments
from fmu_export.cli.fmus import CHECK_FAILED


def check_loops(options: Namespace) -> int:
    network = arguments.plant(options)
    with located(f"{options.plant}: "):
        loops = loop_margins(network)
    if options.json:
        figures = {
            name: {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in (asdict(loop) | {"stable": loops.stable}).items()
            }
            for name, loop in loops.items()
        }
        print(json.dumps(figures, indent=2))
    else:
        print(loops)
    misses = list(_misses(loops, options))
    for miss in misses:
        print(f"failed: {miss}", file=sys.stderr)
    return CHECK_FAILED if misses else 0


def _misses(loops: Loops, options: Namespace) -> Iterator[str]:
    if not loops.stable:
        yield "the plant is unstable with its loops closed."
    for name, loop in loops.items():
        for what, value, least in (
            ("phase margin", abs(loop.phase_margin), options.min_phase_margin),
            ("gain margin", max(loop.gain_margin, 1 / loop.gain_margin), options.min_gain_margin),
        ):
            if least is not None and not value >= least:
                yield f"{name} has a {what} of {value:.3g}, below {least:g}."
        most = options.max_peak_sensitivity
        if most is not None and not loop.peak_sensitivity <= most:
            yield f"{name} has a peak sensitivity of {loop.peak_sensitivity:.3g}, above {most:g}."
