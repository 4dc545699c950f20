"""The command loops."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial

from components import Loops
from components.backend import Case, case_name, located, replacing, solved, study_cases
from fmu_export.cli import arguments
from fmu_export.cli.changes import cases_asked_for, plant_in_case
from fmu_export.cli.main import BAD_INPUT, CHECK_FAILED

_NO_MARGINS = "No margins were found. See the error."

Outcomes = dict[Case, Loops | str]
"""Each case's margins, or why it has none."""


def check_loops(options: Namespace) -> int:
    arguments.check_picture(options)
    network = arguments.plant_as_written(options)
    with located(f"{options.plant}: "):
        cases = cases_asked_for(options, network)
        studies = study_cases(cases, partial(plant_in_case, options, network))
        if options.plot:
            from components.backend import draw_loops, save_figure

            with replacing(options.plot) as scratch:
                save_figure(draw_loops(solved(studies), {}, options.max_peak_sensitivity), scratch)
    outcomes = {case: x if isinstance(x, str) else x.loops for case, x in studies.items()}
    if len(outcomes) > 1:
        return _report_cases(outcomes, options)
    loops = solved(studies)[cases[0]].loops
    print(json.dumps(all_figures(loops), indent=2) if options.json else loops)
    misses = list(_misses(loops, options))
    for miss in misses:
        print(f"failed: {miss}", file=sys.stderr)
    return CHECK_FAILED if misses else 0


def all_figures(loops: Loops) -> dict[str, object]:
    return {name: _figures(loops, name) for name in loops}


def _report_cases(outcomes: Outcomes, options: Namespace) -> int:
    if options.json:
        print(json.dumps(_figures_with_cases(outcomes), indent=2))
    else:
        texts = (
            f"== {_heading(case)} ==\n{loops if isinstance(loops, Loops) else _NO_MARGINS}"
            for case, loops in outcomes.items()
        )
        print(*texts, sep="\n\n", flush=True)
    status = 0
    for case, loops in outcomes.items():
        if isinstance(loops, str):
            print(f"error: {options.plant}: {case_name(case)}: {loops}", file=sys.stderr)
            status = BAD_INPUT
            continue
        for miss in _misses(loops, options):
            print(f"failed: {case_name(case)}: {miss}", file=sys.stderr)
            status = status or CHECK_FAILED
    return status


def _heading(case: str | None) -> str:
    return "As written" if case is None else f"Case {case}"


def _figures_with_cases(outcomes: Outcomes) -> dict[str, object]:
    """Each loop has its cases inside, so that a program still reads a plant that gains some."""
    names = (name for loops in outcomes.values() if isinstance(loops, Loops) for name in loops)
    cases = {case: loops for case, loops in outcomes.items() if case is not None}
    return {
        name: _figures(outcomes[None], name)
        | {"cases": {case: _figures(loops, name) for case, loops in cases.items()}}
        for name in dict.fromkeys(names)
    }


def _figures(loops: Loops | str, name: str) -> dict[str, object]:
    if isinstance(loops, str) or name not in loops:
        return {"error": loops if isinstance(loops, str) else "this case has no such loop."}
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in (asdict(loops[name]) | {"stable": loops.stable}).items()
    }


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
