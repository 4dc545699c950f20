"""The command loops."""

import json
import logging
import math
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict

from components import LinepackError, Loops, Network, loop_margins
from components.backend import located, warn
from fmu_export.cli import arguments
from fmu_export.cli.changes import at_values, changed, chosen_case
from fmu_export.cli.fmus import CHECK_FAILED
from fmu_export.cli.main import BAD_INPUT

_NO_MARGINS = "No margins were found. See the error."

Outcomes = dict[str | None, Loops | str]
"""Each case's margins, or why it has none. None stands for the plant as written."""


def check_loops(options: Namespace) -> int:
    case, at = chosen_case(options), at_values(options)
    network = arguments.plant_as_written(options)
    with located(f"{options.plant}: "):
        if case is None and network.cases:
            return _report_cases(_in_every_case(options, network, at), options)
        loops = loop_margins(arguments.opened(options, changed(network, case, at)))
    print(
        json.dumps({name: _figures(loops, name) for name in loops}, indent=2)
        if options.json
        else loops
    )
    misses = list(_misses(loops, options))
    for miss in misses:
        print(f"failed: {miss}", file=sys.stderr)
    return CHECK_FAILED if misses else 0


def _in_every_case(options: Namespace, network: Network, at: dict[str, object]) -> Outcomes:
    outcomes: Outcomes = {}
    warned_in: dict[str, list[str | None]] = {}
    for case in (None, *network.cases):
        # In the library's log, so that --verbose shows which case the solver's lines are of.
        logging.getLogger("components").info("%s:", _heading(case))
        with warnings.catch_warnings(record=True) as caught:
            try:
                outcomes[case] = loop_margins(arguments.opened(options, changed(network, case, at)))
            except LinepackError as error:
                outcomes[case] = str(error)
        for message in dict.fromkeys(str(each.message) for each in caught):
            warned_in.setdefault(message, []).append(case)
    for message, cases in warned_in.items():
        for prefix in [""] if len(cases) == len(outcomes) else map(_prefix, cases):
            warn(prefix + message)
    # A fault that all share, such as a slip in a flag, belongs to no case.
    if isinstance(first := outcomes[None], str) and all(x == first for x in outcomes.values()):
        raise LinepackError(first)
    return outcomes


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
            print(f"error: {options.plant}: {_prefix(case)}{loops}", file=sys.stderr)
            status = BAD_INPUT
            continue
        for miss in _misses(loops, options):
            print(f"failed: {_prefix(case)}{miss}", file=sys.stderr)
            status = status or CHECK_FAILED
    return status


def _heading(case: str | None) -> str:
    return "As written" if case is None else f"Case {case}"


def _prefix(case: str | None) -> str:
    return "as written: " if case is None else f"case {case}: "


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
