"""The command compare."""

import json
import math
import sys
from argparse import Namespace
from contextlib import ExitStack

from components import LinepackError, compare, plot_comparison, save_tuned
from components.backend import figure_format, replacing, save_figure
from fmu_export.cli import arguments


def compare_log(options: Namespace) -> None:
    arguments.require_distinct([options.output, options.plot], [options.log, *options.components])
    if options.output and not options.fit:
        raise LinepackError(
            "-o writes the tuned plant file, so it needs --fit. For a picture, use --plot."
        )
    if options.plot:
        figure_format(options.plot)
    network = arguments.plant(options)
    choices = {key: getattr(options, key) for key in ("fit", "ramp", "nonlinear", "ignore_offsets")}
    result = compare(network, options.log, **choices, **arguments.table_options(options))
    fit = result.fit
    with ExitStack() as files:
        if options.plot:
            save_figure(plot_comparison(result), files.enter_context(replacing(options.plot)))
        if options.output:
            save_tuned(network, fit.values, options.plant, options.output)

    summary = {
        "offset": result.offset,
        "rmse": result.rmse,
        "max_error": result.max_error,
        "fitted": fit.values,
        "standard_errors": {
            name: e if math.isfinite(e) else None for name, e in fit.standard_errors.items()
        },
        "indistinguishable": fit.indistinguishable,
    }
    print(json.dumps(summary, indent=2) if options.json else result)
    for remark in fit.remarks() if options.json else ():
        print(f"warning: {remark}", file=sys.stderr)
