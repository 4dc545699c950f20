"""The command tune."""

import json
import sys
from argparse import Namespace
from contextlib import ExitStack

from components import Network, plot_loops
from components.backend import (
    Case,
    located,
    replacing,
    save_figure,
    save_tuned_case,
    tune_cases,
)
from fmu_export.cli import arguments
from fmu_export.cli.changes import at_values, changed, chosen_case, plant_in_case
from fmu_export.cli.loops import all_figures
from fmu_export.cli.main import CHECK_FAILED

_GAINS = (".gain", ".proportional_band", ".action", ".integral_time", ".derivative_time")


def tune_plant(options: Namespace) -> int:
    arguments.check_picture(options)
    written, case, at = (
        arguments.plant_as_written(options),
        chosen_case(options),
        at_values(options),
    )
    # What --at says of a gain is only where the search begins.
    later = [entry for entry in options.at if not entry.partition("=")[0].strip().endswith(_GAINS)]
    flags = Namespace(**vars(options) | {"case": [], "at": later})

    def plant_in(network: Network, case: Case) -> Network:
        return plant_in_case(flags, network, case)

    with located(f"{options.plant}: "):
        network = changed(written, case, at)
        cases: list[Case] = [None, *(network.cases if case is None else ())]
        tuning = tune_cases(
            network, options.controllers, options.max_peak_sensitivity, cases, plant_in
        )
    with ExitStack() as files:
        if options.plot:
            save_figure(plot_loops(tuning), files.enter_context(replacing(options.plot)))
        if options.output and tuning.meets_bound:
            save_tuned_case(network, tuning.values, options.plant, options.output, case)
    if options.json:
        summary = {
            "meets_bound": tuning.meets_bound,
            "values": tuning.values,
            "limited_by": tuning.limited_by,
        } | {
            key: {name or "": all_figures(loops) for name, loops in margins.items()}
            for key, margins in (("before", tuning.before), ("after", tuning.after))
        }
        print(json.dumps(summary, indent=2))
    else:
        print(f"In the case {case}. " * bool(case) + str(tuning))
        if options.output and tuning.meets_bound:
            print(f"\nWrote {options.output}.")
    if not tuning.meets_bound:
        unwritten = f", so {options.output} was not written" * bool(options.output)
        print(f"failed: no gains meet the bound{unwritten}.", file=sys.stderr)
    return 0 if tuning.meets_bound else CHECK_FAILED
