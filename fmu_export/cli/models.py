"""The commands steady, linearize and report."""

import json
import sys
from argparse import Namespace

from components import save_model
from components.backend import PointTables, inner_point, located, model_suffix, size_text, warn
from fmu_export.cli import arguments


def steady(options: Namespace) -> None:
    network = arguments.plant(options)
    if network.nominal and network.nominal.flow is not None:
        warn(
            "this is the solved equilibrium. "
            "The linear model is made at the [nominal] point instead."
        )
    with located(f"{options.plant}: "):
        point = network.steady_state()
    if options.json:
        print(json.dumps(dict(point), indent=2))
        return
    inner = inner_point(point)
    if options.all:
        width = max(map(len, point))
        print(*(f"{name:<{width}}  {inner.text(name, 8)}" for name in point), sep="\n")
    else:
        print(PointTables(inner).summary(most_rows=sys.maxsize).text())


def linearize(options: Namespace) -> None:
    model_suffix(options.output)
    network = arguments.plant(options)
    if options.order is None:
        model = arguments.dense_model(options, network, "a model file", arguments.REDUCE)
    else:
        model = arguments.reduced(options, arguments.linear_model(options, network))
    save_model(model, options.output)
    print(f"Wrote {options.output}: {size_text(model)}.")
    for remark in filter(None, [model.accuracy, model.reduction]):
        print(remark)


def report(options: Namespace) -> None:
    from components import write_report  # slow to load, and the other commands do without

    arguments.require_distinct([options.output], [options.plant, *options.components])
    network = arguments.plant(options)
    with located(f"{options.plant}: "):
        write_report(network, options.output, show=options.show or None)
    print(f"Wrote {options.output}.")
